"""One rising clock for a live stream, whose own timestamps may be missing, jump or start again."""

import math

JUMP_SECONDS = 2.0
"""A timestamp that outruns the wall clock by more than this belongs to a new clock."""
LEAST_STEP_SECONDS = 0.001
"""Frames that arrive together still get different times, even in Matroska's milliseconds."""


class Timeline:
    """Starts at 0 and keeps the source's own spacing, and the true length of any outage."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._source_seconds = math.nan
        self._arrival: float | None = None

    def place(self, source_seconds: float, arrival: float) -> float:
        """The time of the next frame, from its own timestamp, or NaN, and its arrival on a steady clock."""
        if self._arrival is not None:
            step, waited = source_seconds - self._source_seconds, arrival - self._arrival
            self._seconds += step if 0 < step < waited + JUMP_SECONDS else max(waited, LEAST_STEP_SECONDS)
        self._source_seconds, self._arrival = source_seconds, arrival
        return self._seconds

    def restart(self) -> None:
        """The next timestamp has nothing to do with the last."""
        self._source_seconds = math.nan
