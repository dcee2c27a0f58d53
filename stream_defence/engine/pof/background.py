"""The scene behind a key frame, as only other frames show it: the check on a matte that parallax allows."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...backends.cpu import CpuBackend
from ...backends.interface import OFFSET, Unmixed
from ...compute.jit import kernel
from ...compute.pool import SERIAL
from ...frame import Array, Image
from ..geometry import Geometry
from ..motion.flow import find_flow
from ..motion.warp import TILE
from ..restore.alignment import Neighbour
from ..restore.rtmf import plan
from ..restore.unmix import unmix
from ..view import View
from .matte import OPACITY, Matte

f32 = np.float32

PLANES = 3
TELLING_PARALLAX = 3.0
"""Working pixels, at which another frame is half as telling as it can be."""
FAINT = 0.06
"""Linear light between the fence and the scene, under which their mix says little of the opacity."""


def background_cues(frame: Image, references: Sequence[Image], matte: Matte) -> Array:
    """(3, h, w) float32 of about unit size: the opacity that `matte` lacks, the grey levels that the fence
    takes from the scene, and how sure both are. The references are aligned on the fence."""
    geometry, backend = Geometry.choose(*matte.size, detail=1.0), CpuBackend()
    own = unmix(frame, matte, SERIAL)[0]
    centre, neighbours = View.of(own, geometry), []
    for index, reference in enumerate(references):
        scene = unmix(reference, matte, SERIAL)[0]
        view = View.of(scene, geometry)
        backend.hold(index, scene)
        neighbours.append(Neighbour(index, view, *find_flow(centre.pyramid, view.pyramid), 1))
    unknown = Unmixed(own.image, np.full_like(own.doubt, 254))
    fusion = plan(unknown, centre, neighbours, geometry, backend)
    fusion.field[..., OFFSET] = 0  # it would hide a wide, faint wire
    parallax = float(np.mean([np.median(cv2.magnitude(*n.flow)[::2, ::2]) for n in neighbours]))
    paint = cv2.resize(matte.paint, None, fx=TILE // 4, fy=TILE // 4)
    opacity = np.ascontiguousarray(matte.planes[OPACITY])
    telling = parallax / (parallax + TELLING_PARALLAX)
    return _compare(np.ascontiguousarray(frame), opacity, paint, *backend.fuse(fusion), telling)


@kernel
def _compare(frame: Image, opacity: Array, paint: Image, scene: Image, doubt: Array, telling: float) -> Array:
    """`paint` is at a quarter of the size."""
    cues = np.empty((PLANES, *doubt.shape), f32)
    for y in range(doubt.shape[0]):
        for x in range(doubt.shape[1]):
            lacking, contrast, taken = f32(0), f32(3 * FAINT**2), f32(0)
            for c in range(3):
                ours, theirs = f32(frame[y, x, c]) * f32(1 / 255), f32(scene[y, x, c]) * f32(1 / 255)
                wire = f32(paint[y >> 2, x >> 2, c]) * f32(1 / 255)
                span = wire * wire - theirs * theirs
                lacking += (ours * ours - theirs * theirs - span * f32(opacity[y, x]) * f32(1 / 255)) * span
                contrast += span * span
                taken += theirs - ours
            sure = np.sqrt(f32(1) - f32(doubt[y, x]) * f32(1 / 255))
            lacking *= f32(7) * sure / contrast
            cues[0, y, x] = lacking / (f32(1) + f32(0.3) * abs(lacking))
            cues[1, y, x] = f32(3) * taken * np.sqrt(sure)
            cues[2, y, x] = f32(3 * telling) * sure * sure
    return cues
