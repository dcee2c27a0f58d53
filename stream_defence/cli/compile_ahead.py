"""A second process that compiles half of the kernels into the cache, as Numba uses only one core.

It takes what the first process needs last, in an order that lets the two finish together.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..compute.machine import usable_cores
from ..config import Config

LIVE = ("plate", "pack", "enlarge", "texture", "inpaint", "fuse", "flow")
FILE = ("fuse", "flow", "inpaint", "texture", "plate", "enlarge")
"""A file's sink compiles its packer first, so the flow is this process's. Only large frames are enlarged."""
PHOTO = ("inpaint",)


@contextmanager
def helping(config: Config, steps: Sequence[str]) -> Iterator["subprocess.Popen[bytes] | None"]:
    """Run the process until the block ends, if it can be of use. Without it, compiling only takes longer."""
    process = _start(steps) if usable_cores() > 1 and config.preset != "paper" else None
    try:
        yield process
    finally:
        if process:
            process.kill()
            process.wait()


def _start(steps: Sequence[str]) -> "subprocess.Popen[bytes] | None":
    none = subprocess.DEVNULL
    # From the package's parent, so that it finds this copy, and nothing in the user's folder.
    home = Path(__file__).parents[2]
    with suppress(OSError):
        command = [sys.executable, "-m", __name__, *steps]
        return subprocess.Popen(command, cwd=home, stdin=none, stdout=none, stderr=none)
    return None


def _compile(steps: Sequence[str]) -> None:
    gc.disable()

    from ..engine.warm_up import STEPS
    from ..media.encode import packer

    for name in steps:
        (STEPS | {"pack": packer.warm_up})[name]()


if __name__ == "__main__":
    _compile(sys.argv[1:])
