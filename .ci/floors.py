"""Prints the lowest version that pyproject.toml allows of each dependency, as constraints for pip.

With --declared, it prints the required ones as they are written.
"""

import re
import sys
import tomllib
from pathlib import Path

EXTRAS = "camera", "cuda13", "raw", "train"

settings = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
required = settings["tool"]["hatch"]["metadata"]["hooks"]["custom"]["dependencies"]
extras = settings["project"]["optional-dependencies"]
if "--declared" in sys.argv:
    print("\n".join(required))
    raise SystemExit
for requirement in required + [one for name in EXTRAS for one in extras[name]]:
    floor = re.fullmatch(r"([\w-]+)(?:\[[\w,]+\])?>=([0-9.]+)[^;]*(;.*)?", requirement)
    if floor is None:
        raise SystemExit(f"{requirement} declares no lowest version")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
