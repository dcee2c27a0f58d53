"""Takes small pictures through every kernel, which loads or compiles it."""

from dataclasses import replace

import cv2
import numpy as np

from ..backends.cpu import CpuBackend
from ..backends.interface import Unmixed
from ..compute.pool import SERIAL
from ..config import Config
from ..frame import ColourTags, Image, Planes, YuvFormat
from .defencer import build_stages
from .finish.enlarge import Repair, enlarge, repeat
from .finish.grain import add_grain
from .finish.patches import SceneTexture
from .finish.planar import enlarge_planes
from .fixed import movers
from .fixed.filler import compose
from .fixed.plate import Plate, Sample
from .geometry import Geometry
from .guidance.given import Guidance
from .layer.inpaint import inpaint
from .layer.surroundings import interpolate
from .motion.grids import still
from .motion.layers import second_layer
from .motion.view import View
from .networks.inpaint import plain_guess
from .networks.retouch import Covers, RetouchModel
from .tracked.alignment import Neighbour
from .tracked.basis import temporal_basis
from .tracked.rtmf import plan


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
    for step in STEPS.values():
        step()


def _flow() -> None:
    second_layer(_noise(), _noise())


def _fuse() -> None:
    backend, frame, geometry = CpuBackend(), _clear(), Geometry.choose(48, 48, 1.0)
    backend.hold(0, frame)
    view = View.whole(geometry.shrink(frame.image))
    others = [Neighbour(0, view, still(geometry.shape), 1.0, 1)]
    backend.fuse(plan(frame, view, others, temporal_basis(frame, others, [frame], geometry), geometry))


def _inpaint() -> None:
    frame = _clear()
    inpaint(frame.image, frame.uncertainty, frame, plain_guess(interpolate(frame, 1)), 1, 0.0, SERIAL)


def _texture() -> None:
    (scene, lost), geometry = _clear(), Geometry.choose(48, 48, 1.0)
    lost[:, 20:26] = 255
    SceneTexture().add(scene, lost, still(geometry.shape), geometry)
    add_grain(scene, lost)


def _retouch() -> None:
    scene, covered = _noise(), np.full((48, 48), 128, np.uint8)
    RetouchModel().retouch(Repair(scene, scene, covered, covered), Covers(covered, covered, covered), 48)


def _plate() -> None:
    frame, hidden = _clear(), np.full((48, 48), 255, np.uint8)
    plate = Plate(sample := Sample.of(frame.image, frame), frame.image)
    plate.learn(sample, plate.moved(sample))
    plate.settle(sample, frame.image, hidden)
    movers.plan(frame, hidden, np.ones((1, 2), np.intp), {1: frame}, 0)
    compose(frame.image, frame.image, frame.image, hidden, hidden, _noise())
    _retouch()


def _enlarge() -> None:
    scene, nothing = _clear()
    repair = Repair(scene, scene, nothing, nothing)
    enlarge(repair, cv2.pyrUp(scene), SERIAL)
    repeat(repair, scene)
    enlarge_planes(repair, Planes(cv2.pyrUp(nothing), nothing, nothing, YuvFormat(ColourTags())), np.eye(4))


STEPS = {
    "flow": _flow,
    "fuse": _fuse,
    "inpaint": _inpaint,
    "texture": _texture,
    "enlarge": _enlarge,
    "plate": _plate,
}
"""Each calls the kernels of one late stage and needs no other, so that a second process can compile them."""


def _clear() -> Unmixed:
    return Unmixed(_noise(), np.zeros((48, 48), np.uint8))


def _noise() -> Image:
    return cv2.resize(np.random.default_rng(0).integers(100, 256, (12, 16, 3), np.uint8), (48, 48))
