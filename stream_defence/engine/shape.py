"""Whether a layer is a fence: thin, joined up, and all over the frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..frame import Array
from .evidence import COUNT, FENCE, SCENE
from .fence import Fence
from .geometry import crop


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

    def __repr__(self):
        return " ".join(f"{k} {v:.2f}" for k, v in self.__dict__.items()) + f" merit {self.merit:.2f}"

    @property
    def merit(self) -> float:
        return self.explained * self.joined * min(max((0.6 - self.crowding) / 0.25, 0), 1) * min(max((self.lead - 8) / 12, 0), 1)

    @property
    def promising(self) -> bool:
        return self.crowding < 0.5 and self.lead > 10 and self.spread > 0.25 and self.merit > 0.012

    @property
    def fence(self) -> bool:
        lattice = self.crowding < 0.47 and self.joined > 0.75 and self.spread > 0.4
        strokes = self.crowding < 0.33 and self.joined > 0.18 and self.spread > 0.3 and self.lead > 28 and self.explained > 0.3
        return self.promising and (lattice or strokes)

    @property
    def lasting(self) -> bool:
        return self.fence or (self.promising and self.joined * self.spread > 0.3)

    @property
    def convincing(self) -> bool:
        return self.fence and self.joined > 0.95 and self.spread > 0.6 and self.explained > 0.3


def _reach(mask: Array) -> tuple[int, int]:
    side = int(mask.size**0.5 / 6)
    return side, side


def crowding(core: Array) -> float:
    mask = crop(core)
    return cv2.mean(cv2.blur(mask, _reach(mask)), mask)[0] / 255


def measure(fence: Fence) -> Shape:
    mask = np.ascontiguousarray(crop(fence.moving))
    if not mask.any():
        return Shape()
    count = crop(fence.evidence[COUNT]) + 1e-3
    scene, own = crop(fence.evidence[SCENE]) / count, crop(fence.evidence[FENCE]) / count
    lead = cv2.mean(scene - own, mask)[0]
    gained = lead * cv2.countNonZero(mask) / mask.size
    pieces = cv2.connectedComponentsWithStats(cv2.dilate(mask, np.ones((3, 3), np.uint8)))[2][1:]
    spans = pieces[:, [cv2.CC_STAT_HEIGHT, cv2.CC_STAT_WIDTH]] / mask.shape
    return Shape(
        lead=lead,
        explained=gained / (float(scene.mean()) - gained + 0.1),
        crowding=crowding(fence.moving),
        joined=float(np.average(spans.max(axis=1), weights=pieces[:, cv2.CC_STAT_AREA])),
        spread=cv2.countNonZero(cv2.blur(mask, _reach(mask))) / mask.size,
        stray=cv2.countNonZero(crop(fence.core & ~cv2.dilate(fence.moving, np.ones((3, 3), np.uint8)))) / cv2.countNonZero(mask),
    )
