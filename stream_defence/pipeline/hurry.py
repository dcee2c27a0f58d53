"""When a live source gets less effort, so that the engine keeps up with it."""

from collections import deque

BACKLOG = 3
"""Frames waiting at which effort is lowered. It returns when none is."""
RELAPSES, RELAPSE_FRAMES, HELD_FRAMES = 3, 90, 300
"""After so many spells within so many frames, effort stays low for so many, or sharpness would pulse."""


class Hurry:
    def __init__(self) -> None:
        self.on = False
        self._frames = self._held_until = 0
        self._starts: deque[int] = deque(maxlen=RELAPSES)

    def update(self, backlog: int, *, dropping: bool) -> bool:
        """For each frame in turn. `backlog` counts the others that wait for any part of the engine."""
        self._frames += 1
        if self.on:
            self.on = dropping or backlog > 0 or self._frames < self._held_until
        elif dropping or backlog >= BACKLOG:
            self.on = True
            self._starts.append(self._frames)
            if len(self._starts) == RELAPSES and self._frames - self._starts[0] <= RELAPSE_FRAMES:
                self._held_until = self._frames + HELD_FRAMES
        return self.on
