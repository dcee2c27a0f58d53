"""Tells a camera that is fixed from one that is held."""

from collections import deque

import cv2
import numpy as np

from ..frame import Array, Image

SAMPLE_FRAMES, WIDTH = 5, 320
"""One frame in so many is looked at, at about this many pixels across."""
SAMPLES, MOVES = 12, 3
"""A camera is held if it moved in so many of the latest samples. Fewer are a knock, or a change of light."""
EDGE_LEVELS, CHANGED_LEVELS, MOVED_SHARE = 20, 12, 0.3
"""It has moved when this share of the picture's edges has changed by so much. Players change fewer."""


class Stillness:
    """A camera counts as fixed until it is seen to move."""

    def __init__(self) -> None:
        self.fixed = True
        self._frames = 0
        self._moved: deque[bool] = deque(maxlen=SAMPLES)
        self._before: Array | None = None

    def add(self, image: Image) -> None:
        self._frames += 1
        if self._frames % SAMPLE_FRAMES != 1:
            return
        step = max(1, image.shape[1] // WIDTH)
        before, now = self._before, np.ascontiguousarray(image[::step, ::step, 1])
        self._before = now
        if before is not None and before.shape == now.shape:
            edges = cv2.morphologyEx(now, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > EDGE_LEVELS
            changed = edges & (cv2.absdiff(now, before) > CHANGED_LEVELS)
            self._moved.append(bool(changed.sum() > MOVED_SHARE * edges.sum()))
            self.fixed = sum(self._moved) < MOVES
