"""A file that starts again whenever it ends."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...frame import Frame
from ...media.decode.convert import fit
from ...media.protocols import Extras, Source

_REMEMBERED_LAPS = 128  # more than can be on their way through the graph, were each a single frame


class LoopingSource:
    """Plays `first`, then whatever `reopen` gives, for ever. Timestamps keep rising."""

    def __init__(
        self, first: Source, reopen: Callable[[], Source], earlier: "LoopingSource | None" = None
    ) -> None:
        """`first` may start part-way if `earlier` is given, which has played the same from its start."""
        info = first.info
        self.info = replace(
            info,
            frame_count=None,
            time_base=None,
            audio_path=None,
            sound=None,
            extras=Extras(),
            span=(-math.inf, math.inf),
        )
        self.silenced = bool(info.audio_path or info.sound)
        self.duration_seconds: float | None = (
            float(info.frame_count / info.rate) if info.frame_count else None
        )
        """An estimate, or None, until the end has been reached."""
        self._origin_seconds: float | None = None
        if earlier:
            self.duration_seconds, self._origin_seconds = earlier.duration_seconds, earlier._origin_seconds
        self._laps: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_LAPS)
        self._source = first
        self._reopen = reopen
        self._interrupted = False

    def position(self, pts_seconds: float) -> float:
        """How far into the file one of the recent frames is."""
        laps = reversed(self._laps.copy())
        return next((pts_seconds - began + at for began, at in laps if began <= pts_seconds + 1e-6), 0.0)

    def frames(self) -> Iterator[Frame]:
        start_seconds = 0.0
        while not self._interrupted:
            offset = None
            for frame in self._source.frames():
                if self._origin_seconds is None:
                    self._origin_seconds = frame.pts_seconds
                if offset is None:
                    offset = start_seconds - frame.pts_seconds
                    self._laps.append((start_seconds, frame.pts_seconds - self._origin_seconds))
                image = fit(frame.image, (self.info.width, self.info.height))
                planes = frame.planes if image is frame.image else None
                yield replace(frame, image=image, pts_seconds=frame.pts_seconds + offset, planes=planes)
                start_seconds = frame.pts_seconds + offset + float(1 / self.info.rate)
            if offset is None or self._interrupted:
                return
            self.duration_seconds = self.position(start_seconds)
            self._source.close()
            self._source = self._reopen()

    def interrupt(self) -> None:
        self._interrupted = True
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
