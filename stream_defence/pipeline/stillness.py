"""Tells a camera that is fixed from one that is held, so that no hint asks a fixed one to move."""

from collections import deque

from ..frame import Restored

FRAMES, MOVES = 60, 12
"""A camera is held if it moved in so many of the latest frames. Fewer are a knock."""


class Stillness:
    """A camera counts as fixed until its scene is seen to move."""

    def __init__(self) -> None:
        self._moved: deque[bool] = deque(maxlen=FRAMES)

    @property
    def fixed(self) -> bool:
        return sum(self._moved) < MOVES

    def add(self, restored: Restored) -> None:
        """Takes the next frame's result. One with no fence found does not count."""
        if restored.status.fence_found:
            self._moved.append(restored._camera_moved)
