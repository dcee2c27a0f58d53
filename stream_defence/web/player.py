"""A recording that plays at its own rate, and can be paused and stepped."""

import threading
from collections.abc import Callable

from ..media.protocols import Source
from ..pipeline import PacedSource

_POLL_SECONDS = 0.005


class Player(PacedSource):
    """While it is paused, the engine keeps its window: each frame that is let in brings one out."""

    def __init__(self, source: Source, *, paused: bool, look_ahead: int) -> None:
        super().__init__(source)
        self.paused = paused
        self.has_room: Callable[[], bool] = lambda: True
        """Whether a frame given now would not be dropped."""
        self._look_ahead = look_ahead
        self._given = self._steps = 0
        self._lock = threading.Lock()

    def step(self) -> None:
        with self._lock:
            self._steps += self.paused
            self.paused = True

    def _hold(self) -> bool:
        held = False
        while self.paused and not self._interrupted.is_set():
            held = True
            with self._lock:
                filling = self._given <= self._look_ahead  # until then there is no picture at all
                if (filling or self._steps) and self.has_room():
                    self._steps -= not filling
                    break
            self._interrupted.wait(_POLL_SECONDS)
        if not self.paused:
            self._steps = 0
        self._given += 1
        return held
