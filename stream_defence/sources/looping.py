"""A file that starts again whenever it ends."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..frame import Frame
from ..media.protocols import Source
from .decode import fit


class LoopingSource:
    """Plays `first`, then whatever `reopen` gives, for ever. Timestamps keep rising."""

    def __init__(self, first: Source, reopen: Callable[[], Source]) -> None:
        self.info = replace(first.info, frame_count=None, time_base=None, audio_path=None)
        self._source = first
        self._reopen = reopen
        self._interrupted = False

    def frames(self) -> Iterator[Frame]:
        start_seconds = 0.0
        while not self._interrupted:
            offset = None
            for frame in self._source.frames():
                if offset is None:
                    offset = start_seconds - frame.pts_seconds
                image = fit(frame.image, (self.info.width, self.info.height))
                yield Frame(image, frame.pts_seconds + offset, frame.capture_time)
                start_seconds = frame.pts_seconds + offset + float(1 / self.info.rate)
            if offset is None or self._interrupted:
                return
            self._source.close()
            self._source = self._reopen()

    def interrupt(self) -> None:
        self._interrupted = True
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
