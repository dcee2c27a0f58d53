"""Takes small pictures through every kernel, which loads or compiles it."""

from dataclasses import replace

import cv2
import numpy as np

from ..backends.cpu import CpuBackend
from ..backends.interface import Unmixed
from ..compute.pool import SERIAL
from ..config import Config
from ..frame import Image
from .defencer import build_stages
from .geometry import Geometry
from .guidance import Guidance
from .motion.grids import still
from .motion.layers import second_layer
from .motion.view import View
from .restore.alignment import Neighbour
from .restore.enlarge import Repair, enlarge, repeat
from .restore.rtmf import plan


def warm_up(config: Config) -> None:
    """Choose the back end, and load or compile its kernels, so that no frame waits for them."""
    small = replace(config, radius=1, neighbours=2, refinements=1, detail=1.0)
    if config.preset == "paper":
        from .paper import warm_up as compile_kernels

        build_stages(small)
        return compile_kernels()
    # Marked bars over noise, and then a cut.
    scene, mask = _noise(), np.zeros((48, 48), np.uint8)
    scene[:, 20:24], mask[:, 20:24] = 0, 255
    analyser, restorer = build_stages(small, guidance=Guidance(mask))
    for image in (scene, np.roll(scene, 1, axis=0), scene // 8, scene // 8):
        restorer.push(analyser.analyse(image))
    warm_up_late_kernels()


def warm_up_late_kernels() -> None:
    """About half the work, and what `warm_up` comes to last. So another process can do it meanwhile."""
    scene = _noise()
    second_layer(scene, scene)
    backend, frame = CpuBackend(), Unmixed(scene, np.zeros((48, 48), np.uint8))
    backend.hold(0, frame)
    geometry = Geometry.choose(48, 48, 1.0)
    view = View.whole(geometry.shrink(scene))
    backend.fuse(plan(frame, view, [Neighbour(0, view, still(geometry.shape), 1.0, 1)], geometry, backend))
    repair = Repair(scene, scene, frame.uncertainty, frame.uncertainty)
    enlarge(repair, cv2.pyrUp(scene), SERIAL)
    repeat(repair, scene)


def _noise() -> Image:
    return cv2.resize(np.random.default_rng(0).integers(100, 256, (12, 16, 3), np.uint8), (48, 48))
