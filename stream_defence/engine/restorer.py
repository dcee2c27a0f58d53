"""The second half of the engine: keeps the window, and gives frame t when frame t+M arrives."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from ..frame import Restored
from .analysis import Analysis, Estimate
from .ring import Ring


class Filler(Protocol):
    """Alignment and the robust temporal median filter."""

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        """Restore one frame into new arrays. Called once for each frame, in order."""


class Restorer:
    def __init__(self, radius: int, filler: Filler) -> None:
        self._ring, self._filler, self._next = Ring(radius), filler, 0

    def push(self, analysis: Analysis, *, hurry: bool = False) -> Restored | None:
        """None for the first M frames."""
        self._ring.push(analysis)
        return self._emit(hurry) if self._ring.count > self._ring.radius else None

    def flush(self, estimates: Mapping[int, Estimate]) -> Iterator[Restored]:
        """The frames still held, given what `Analyser.finish` returned."""
        for index, estimate in estimates.items():
            self._ring.revise(index, estimate)
        while self._next < self._ring.count:
            yield self._emit(hurry=False)

    def _emit(self, hurry: bool) -> Restored:
        self._next += 1
        return self._filler.fill(self._ring, self._next - 1, hurry=hurry)
