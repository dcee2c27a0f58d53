"""Prints the lowest version that pyproject.toml allows of each dependency, as constraints for pip."""

import re
import tomllib
from pathlib import Path

EXTRAS = "camera", "cuda13", "raw", "train"

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + [one for name in EXTRAS for one in extras[name]]:
    floor = re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([0-9.]+)[^;]*(;.*)?", requirement)
    if floor is None:
        raise SystemExit(f"{requirement} declares no lowest version")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
