"""The part of a source that lies between a start and an end."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ...errors import SourceError
from ...frame import Frame
from ...media.protocols import Source
from ..options import SourceOptions

SLACK_SECONDS = 0.0006
"""A frame this early is on time, as Matroska rounds times to milliseconds."""
_SOUND_LAG_SECONDS = 1.0  # a stream may carry sound this long after its picture


def frames_before(seconds: float, rate: Fraction) -> int:
    return max(0, math.ceil((seconds - SLACK_SECONDS) * rate))


def expected_count(total: int | None, options: SourceOptions, rate: Fraction) -> int | None:
    """The frames in the excerpt, of a source that has `total`."""
    if options.end_seconds is not None:
        wanted = frames_before(options.end_seconds, rate)
        total = min(total or wanted, wanted)
    return total and max(1, total - frames_before(options.start_seconds, rate))


def skipped_frames(source: Source) -> int:
    """How many frames come before the first that an open source gives."""
    count = getattr(source, "count_skipped", None)
    return count() if count else source.info.extras.skipped_frames


def nothing_there(name: str, options: SourceOptions) -> SourceError:
    end = "on" if options.end_seconds is None else f"to {options.end_seconds:g} s"
    return SourceError(f"{name} has no frame from {options.start_seconds:g} s {end}")


class Excerpt:
    """For a source that cannot seek: what comes before the start is read and thrown away."""

    def __init__(self, source: Source, options: SourceOptions) -> None:
        self._source = source
        self._options = options
        self._interrupted = False
        info = source.info
        self._end = math.inf if options.end_seconds is None else options.end_seconds
        skipped = frames_before(options.start_seconds, info.rate)
        # Such a source's clock starts at 0, if it has sound or chapters.
        span = (
            float(skipped / info.rate) or -math.inf,
            float(frames_before(self._end, info.rate) / info.rate) if self._end < math.inf else math.inf,
        )
        if info.sound:
            info.sound.limit(*span)
        self.info = replace(
            info,
            frame_count=expected_count(info.frame_count, options, info.rate),
            span=span,
            extras=replace(info.extras, skipped_frames=skipped),
        )

    def frames(self) -> Iterator[Frame]:
        first_seconds, given = None, False
        for frame in self._source.frames():
            first_seconds = frame.pts_seconds if first_seconds is None else first_seconds
            seconds = frame.pts_seconds - first_seconds + SLACK_SECONDS
            if seconds >= self._end + _SOUND_LAG_SECONDS * bool(self.info.sound and not self.info.live):
                break
            if self._options.start_seconds <= seconds < self._end:
                given = True
                yield frame
        if not given and not self._interrupted:
            raise nothing_there(self.info.name, self._options)

    def interrupt(self) -> None:
        self._interrupted = True
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
