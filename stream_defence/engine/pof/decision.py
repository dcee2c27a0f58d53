"""From evidence to masks: which pixels are fence, and which are not to be trusted."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...compute.jit import kernel
from ...frame import Array
from ..view import UNSURE
from .evidence import COUNT, FENCE, SCENE, TINT

f32 = np.float32

# A pixel's lead is (scene - fence) / (scene + fence + NOISE), of its mismatches under the two motions.
NOISE = 6.0
"""Grey levels: keeps flat areas undecided."""
FIRST_LEAD, LASTING_LEAD = 0.2, 0.33
"""The least lead of a wire: from five frames, and from the cleaner evidence of many."""
TINTED, TINTED_LEAD = 0.6, -0.05
"""A pixel with this much of the fence's colour is a wire if motion says nothing against it: so is a rail."""
SUSPECT, SUSPECT_LEAD = 0.4, -0.15
"""With this much it is kept out of the scene's motion, which could otherwise lock on to it."""
STRAY_MISMATCH = 15.0
"""Grey levels: a pixel that fits the scene this badly, and the fence no worse, may be a misaligned wire."""
RIM_MISMATCH = 22.0
"""Grey levels: beside a wire, a pixel that fits the scene this badly is its edge, and would leave a halo."""
ENOUGH = 0.2
"""Weight of evidence, where one frame with two clear witnesses gives 1."""
SPECK = 40
"""Working pixels: a patch with fewer that move with the fence is noise."""
BLOB_WIDTHS, POST = 2.5, 0.5
"""A patch so many wires thick is no knot, and no post unless it spans this share of the frame."""
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


@dataclass(frozen=True)
class Verdict:
    """Each is (h, w) uint8."""

    wires: Array
    """0 or 255: what motion alone shows to be fence."""
    guide: Array
    """0 or 255: what to register the fence by, which takes in the strays."""
    pof: Array
    """255 on the fence and its rim, UNSURE on what is suspect or has no evidence, and 0 elsewhere."""

    @classmethod
    def assume(cls, wires: Array) -> "Verdict":
        return cls(wires, wires, cv2.dilate(wires, np.ones((3, 3), np.uint8)))


def decide(evidence: Array, *, tracked: bool) -> Verdict:
    """Until a fence is `tracked` its blobs stay, as they are what tells a scene from a fence."""
    planes = np.empty((6, *evidence.shape[1:]), np.uint8)
    _classify(evidence.reshape(4, -1), f32(LASTING_LEAD if tracked else FIRST_LEAD), planes.reshape(6, -1))
    moving, fence, stray, suspect, unknown, glaring = planes
    if tracked and (blobs := _blobs(fence)) is not None:
        planes[:4] &= ~blobs
    _drop_specks(cv2.connectedComponents(fence, connectivity=8)[1].ravel(), moving.ravel(), fence.ravel())
    rimmed = fence | (cv2.dilate(fence, _CROSS) & glaring)
    pof = cv2.max(cv2.dilate(cv2.max(rimmed, suspect), _CROSS), unknown)
    return Verdict(moving & fence, fence | stray, pof)


def _blobs(fence: Array) -> Array | None:
    """What is far thicker than the wires, and too short for a post: a subject that keeps pace with them."""
    area = cv2.countNonZero(fence)
    width = 2 * area / (area - cv2.countNonZero(cv2.erode(fence, _CROSS)) + 1)
    square = np.ones((int(BLOB_WIDTHS * width) | 1,) * 2, np.uint8)
    centres = cv2.erode(fence, square, borderValue=0)
    if len(square) < 5 or not centres.any():
        return None
    thick = cv2.dilate(centres, square)
    _, labels, pieces, _ = cv2.connectedComponentsWithStats(thick)
    short = (pieces[:, [cv2.CC_STAT_HEIGHT, cv2.CC_STAT_WIDTH]] / np.array(fence.shape)).max(axis=1) < POST
    return (short * np.uint8(255))[labels] & thick


@kernel
def _classify(evidence: Array, least_lead: float, out: Array) -> None:
    for i in range(out.shape[1]):
        scene, fence, count = evidence[SCENE, i], evidence[FENCE, i], evidence[COUNT, i]
        lead = (scene - fence) / (scene + fence + f32(NOISE) * count + f32(0.5))
        tint = evidence[TINT, i] / (count + f32(0.05))
        possible = lead > f32(SUSPECT_LEAD)
        out[0, i] = 255 if lead > least_lead else 0
        out[1, i] = 255 if (lead > least_lead) | ((tint > f32(TINTED)) & (lead > f32(TINTED_LEAD))) else 0
        out[2, i] = 255 if possible & (scene > f32(STRAY_MISMATCH) * count + f32(0.1)) else 0
        out[3, i] = UNSURE if possible & (tint > f32(SUSPECT)) else 0
        out[4, i] = UNSURE if count < f32(ENOUGH) else 0
        out[5, i] = 255 if scene > f32(RIM_MISMATCH) * count else 0


@kernel
def _drop_specks(labels: Array, moving: Array, fence: Array) -> None:
    areas = np.zeros(labels.max() + 1, np.int32)
    for i in range(labels.size):
        if moving[i]:
            areas[labels[i]] += 1
    for i in range(labels.size):
        if fence[i] and areas[labels[i]] < SPECK:
            fence[i] = 0
