"""The second half of the engine: keeps the window, and gives frame t when frame t+M arrives."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from ..frame import Restored
from .analysis import Analysis, Finding
from .ring import Ring


class Filler(Protocol):
    """Alignment and the robust temporal median filter."""

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        """Restore one frame into new arrays. Called once for each frame, in order."""


class Restorer:
    def __init__(self, radius: int, filler: Filler) -> None:
        self._radius = radius
        self._filler = filler
        self._ring: Ring | None = None
        self._next = 0

    def push(self, analysis: Analysis, *, hurry: bool = False) -> Restored | None:
        """None for the first M frames."""
        if self._ring is None:
            self._ring = Ring(self._radius, analysis)
        self._ring.push(analysis)
        return self._emit(self._ring, hurry) if self._ring.count > self._radius else None

    def flush(self, findings: Mapping[int, Finding]) -> Iterator[Restored]:
        """The frames still held, given what `Analyser.finish` returned."""
        if self._ring is None:
            return
        for index, finding in findings.items():
            self._ring.revise(index, finding)
        while self._next < self._ring.count:
            yield self._emit(self._ring, hurry=False)

    def _emit(self, ring: Ring, hurry: bool) -> Restored:
        self._next += 1
        return self._filler.fill(ring, self._next - 1, hurry=hurry)
