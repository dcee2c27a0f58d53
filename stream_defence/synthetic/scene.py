"""What lies behind the fence: sheets standing on a ground plane, each moving as its depth dictates."""

import numpy as np

from ..frame import Image
from . import scenery
from .camera import MIDDLE_NEARNESS, Pose, translation
from .canvas import Canvas
from .giraffe import Giraffe
from .scenery import FOREGROUND, HORIZON
from .spec import ClipSpec

GIRAFFE_BASE = 0.33
WALK_UNITS = 0.005
"""The subject's pace, a frame."""
WALK_REACH_UNITS = 0.55
"""It turns back here, so it stays in view in a clip of any length."""


class Scene:
    def __init__(self, spec: ClipSpec, rng: np.random.Generator) -> None:
        self._spec = spec
        unit = spec.unit
        self._giraffe = Giraffe(unit, rng)
        self._standing = self._giraffe.paint(0)
        self._lawn: Canvas | None = None
        self._behind: list[tuple[float, Canvas]] = []
        self._in_front: list[tuple[float, Canvas]] = []
        if spec.scene == "flat":
            self._backdrop = (MIDDLE_NEARNESS, scenery.wall(unit, rng))
            return
        self._backdrop = (0.0, scenery.sky(unit, rng))
        self._lawn = scenery.lawn(unit, rng)
        self._behind.append((_nearness(0.06), scenery.village(unit, rng, 0.06)))
        for x, base in ((0.42, 0.12), (-0.62, 0.2), (0.78, 0.25)):
            self._behind.append((_nearness(base), scenery.tree(unit, rng, x + rng.uniform(-0.1, 0.1), base)))
        for x, base in ((-0.25, 0.17), (0.5, 0.42), (-0.72, 0.48)):
            group = self._behind if base < GIRAFFE_BASE else self._in_front
            group.append((_nearness(base), scenery.bush(unit, rng, x + rng.uniform(-0.1, 0.1), base)))
        self._behind.sort(key=lambda item: item[0])

    def render(self, pose: Pose, index: int) -> Image:
        spec = self._spec
        frame = np.zeros((spec.height, spec.width, 3), np.uint8)
        nearness, backdrop = self._backdrop
        backdrop.show(frame, pose.upright(nearness))
        if self._lawn is not None:
            self._lawn.show(frame, pose.ground(HORIZON * spec.unit, FOREGROUND * spec.unit))
        for nearness, sheet in self._behind:
            sheet.show(frame, pose.upright(nearness))
        if spec.subject or spec.scene == "deep":
            self._show_giraffe(frame, pose, index)
        for nearness, sheet in self._in_front:
            sheet.show(frame, pose.upright(nearness))
        return frame

    def _show_giraffe(self, frame: Image, pose: Pose, index: int) -> None:
        spec = self._spec
        sheet, x = self._standing, 0.0
        if spec.subject:
            sheet = self._giraffe.paint(index)
            x = WALK_REACH_UNITS * np.sin(WALK_UNITS * (index - spec.frames / 2) / WALK_REACH_UNITS)
        place = translation((x * spec.unit, GIRAFFE_BASE * spec.unit))
        sheet.show(frame, pose.upright(_nearness(GIRAFFE_BASE)) @ place)


def _nearness(base: float) -> float:
    """Of something that stands on the ground at this row."""
    return (base - HORIZON) / (FOREGROUND - HORIZON)
