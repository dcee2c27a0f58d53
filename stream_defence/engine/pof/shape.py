"""Whether a layer is a fence: thin, joined up, and all over the frame.

The limits lie between what fences measure and what else has a motion of its own: a walking animal,
a near bush, the ground. Those join up to 0.67 at most, and a whole fence to 0.95 or more.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array
from ..geometry import crop
from .evidence import COUNT, FENCE, SCENE
from .fence import Fence

_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Shape:
    lead: float = 0.0
    """Grey levels by which the layer's own motion fits its pixels better than the scene's does."""
    explained: float = 0.0
    """The mismatch that the layer removes from the frame, over that which is left."""
    crowding: float = 1.0
    """The layer's share of the area around its own pixels: high for a subject, or for the scene itself."""
    joined: float = 0.0
    """The share of the frame's width or height that the piece holding a typical pixel spans."""
    spread: float = 0.0
    """The share of the frame that is near the layer."""
    stray: float = 0.0
    """The area that might be misaligned wires, over the layer's."""

    @property
    def bulk(self) -> float:
        """`crowding`, less for a layer that explains nearly all: over a bare scene faint rims count."""
        return self.crowding - float(
            np.interp(self.explained * self.joined * self.spread, (1.5, 3.5), (0, 0.15))
        )

    @property
    def merit(self) -> float:
        """Ranks two layers: what each explains, less for being broken, solid or faint."""
        thin, clear = np.interp(self.bulk, (0.35, 0.6), (1, 0)), np.interp(self.lead, (8, 20), (0, 1))
        return float(self.explained * self.joined * thin * clear)

    @property
    def promising(self) -> bool:
        """Worth improving."""
        return self.bulk < 0.5 and self.lead > 10 and self.spread > 0.25 and self.merit > 0.012

    @property
    def fence(self) -> bool:
        """Safe to remove: a lattice, or long thin strokes whose evidence is very strong."""
        lattice = self.bulk < 0.47 and self.joined > 0.75 and self.spread > 0.4
        strokes = self.crowding < 0.33 and self.joined > 0.18 and self.spread > 0.3
        return self.promising and (lattice or (strokes and self.lead > 28 and self.explained > 0.3))

    @property
    def lasting(self) -> bool:
        """Still worth following, once it has been taken for a fence."""
        return self.fence or (self.promising and self.joined * self.spread > 0.3)

    @property
    def convincing(self) -> bool:
        """No other guess need be tried."""
        return self.fence and self.joined > 0.95 and self.spread > 0.6 and self.explained > 0.3

    @property
    def finished(self) -> bool:
        """Nor would more work on this one pay."""
        return self.convincing and self.stray < 0.03


def crowding(wires: Array) -> float:
    mask = crop(wires)
    return cv2.mean(_nearby(mask), mask)[0] / 255


def measure(fence: Fence) -> Shape:
    mask = np.ascontiguousarray(crop(fence.verdict.wires))
    area = cv2.countNonZero(mask)
    if not area:
        return Shape()
    count = crop(fence.evidence[COUNT]) + 1e-3
    scene, own = crop(fence.evidence[SCENE]) / count, crop(fence.evidence[FENCE]) / count
    lead = cv2.mean(scene - own, mask)[0]
    gained, wide = lead * area / mask.size, cv2.dilate(mask, _SQUARE)
    pieces = cv2.connectedComponentsWithStats(wide)[2][1:]
    spans = pieces[:, [cv2.CC_STAT_HEIGHT, cv2.CC_STAT_WIDTH]] / np.array(mask.shape)
    return Shape(
        lead=lead,
        explained=gained / (float(scene.mean()) - gained + 0.1),
        crowding=crowding(fence.verdict.wires),
        joined=float(np.average(spans.max(axis=1), weights=pieces[:, cv2.CC_STAT_AREA])),
        spread=cv2.countNonZero(_nearby(mask)) / mask.size,
        stray=cv2.countNonZero(cv2.subtract(crop(fence.verdict.guide), wide)) / area,
    )


def _nearby(mask: Array) -> Array:
    """The mean over a square that is about a sixth of the frame across."""
    side = int(mask.size**0.5 / 6)
    return cv2.blur(mask, (side, side))
