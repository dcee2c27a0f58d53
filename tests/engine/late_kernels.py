"""Prints the kernels that a clip needs and `warm_up` did not load. Takes a preset and a .npy file."""

import json
import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

from stream_defence.engine.warm_up import warm_up
from tests.engine.footage import config, restore


def loaded():
    return {
        f"{kernel.__name__}{signature}"
        for name, module in list(sys.modules.items())
        if name.startswith("stream_defence")
        for kernel in vars(module).values()
        if isinstance(kernel, Dispatcher)
        for signature in kernel.signatures
    }


if __name__ == "__main__":
    preset, path = sys.argv[1:]
    warm_up(config(preset=preset))
    warmed = loaded()
    restore(np.load(path), preset=preset)
    print(json.dumps({"warmed": len(warmed), "late": sorted(loaded() - warmed)}))
