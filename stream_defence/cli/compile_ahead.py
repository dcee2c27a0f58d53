"""A second process that compiles half of the kernels into the cache, as Numba uses only one core."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..compute.machine import usable_cores


def start() -> "subprocess.Popen[bytes] | None":
    """The caller kills it once it needs no more. Without it, compiling only takes longer."""
    if usable_cores() > 1:
        with suppress(OSError):
            none = subprocess.DEVNULL
            # From the package's parent, so that it finds this copy, and nothing in the user's folder.
            home = Path(__file__).parents[2]
            return subprocess.Popen(
                [sys.executable, "-m", __name__], cwd=home, stdin=none, stdout=none, stderr=none
            )
    return None


if __name__ == "__main__":
    from ..engine.warm_up import warm_up_late_kernels
    from ..media.encode import packer

    warm_up_late_kernels()
    packer.warm_up()
