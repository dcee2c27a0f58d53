"""One rising clock for a stream whose own timestamps may be missing, jump or start again."""

import math
from fractions import Fraction

JUMP_SECONDS = 2.0
"""A live timestamp that outruns the wall clock by more than this belongs to a new clock."""
LEAST_STEP_SECONDS = 0.001
"""Frames that arrive together still get different times, even in Matroska's milliseconds."""


class Timeline:
    """Starts at 0 and keeps the source's own spacing, and the true length of any outage."""

    def __init__(self, rate: Fraction, *, live: bool) -> None:
        self._interval = float(1 / rate)
        self._live = live
        self._seconds = 0.0
        self._source_seconds = math.nan
        self._arrival: float | None = None

    def place(self, source_seconds: float | None, arrival: float) -> float:
        """The next frame's time, from its own timestamp (None or NaN if it has none) and its arrival."""
        if source_seconds is None:
            source_seconds = math.nan
        if self._arrival is not None:
            self._seconds += self._step(source_seconds - self._source_seconds, arrival - self._arrival)
        self._source_seconds, self._arrival = source_seconds, arrival
        return self._seconds

    def restart(self) -> None:
        """The next timestamp has nothing to do with the last."""
        self._source_seconds = math.nan

    def _step(self, claimed: float, waited: float) -> float:
        if not self._live:
            return claimed if claimed > 0 else self._interval
        return claimed if 0 < claimed < waited + JUMP_SECONDS else max(waited, LEAST_STEP_SECONDS)
