"""A video file."""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, dropwhile, takewhile
from pathlib import Path

import av

from ...compute.cores import codec_threads
from ...errors import SourceError
from ...frame import Frame, Image
from ...media.decode.audit import declared_seconds, tail_of
from ...media.decode.container import count_before, open_container, sample_frame_counts, seek_before
from ...media.decode.convert import FrameConverter
from ...media.decode.deinterlace import deinterlaced
from ...media.decode.extras import read_extras, with_bytes
from ...media.decode.timestamps import Timestamps
from ...media.decode.tracks import frame_rate, is_timed, pick_video_stream
from ...media.ffmpeg import fraction, kinds_of
from ...media.protocols import Notify, PolledSource, StreamInfo
from ..options import SourceOptions
from .excerpt import SLACK_SECONDS, expected_count, frames_before, nothing_there
from .reader import Reader

_RUN_UP_SECONDS = 1.0  # an index goes by decoding times, and a frame may lean on ones before its key frame


class VideoFileSource(PolledSource):
    """Decodes its first frame when it opens, so a file that has none is refused at once."""

    seeks = True

    def __init__(self, path: Path, options: SourceOptions, notify: Notify) -> None:
        self._path = path
        self._notify = notify
        self._reader: Reader | None = None
        self._container = open_container(path)
        try:
            self._open(options)
        except BaseException:
            self.close()
            raise

    def _open(self, options: SourceOptions) -> None:
        path, name = self._path, str(self._path)
        self._stream = pick_video_stream(self._container, name, sample_frame_counts(path, self._container))
        self._rate = rate = frame_rate(self._stream, options.stated_rate)
        timed = self._timed()
        first = next(timed, None)
        if first is None:
            why = "has no frame that can be decoded: it is damaged, or not a video"
            raise SourceError(f"{name} {why if path.stat().st_size else 'is empty'}")
        zero = first[0]
        self._rest: Iterator[tuple[float, av.VideoFrame]] = timed
        span = -math.inf, math.inf
        if options.is_excerpt:
            first, span = self._cut(first, options)
        extras = with_bytes(read_extras(self._container, self._stream, first[1]), path, self._stream)
        self._converter = FrameConverter.for_stream(self._stream, name, self._notify)
        self._coded_aspect = self._stream.codec_context.sample_aspect_ratio
        self._coded_size = first[1].width, first[1].height
        self._first: Frame | None = self._frame(*first)
        self.info = StreamInfo(
            name,
            *self._converter.size,
            rate=rate,
            frame_count=expected_count(self._expected_frames(), options, rate),
            colour=self._converter.colour,
            time_base=fraction(self._stream.time_base),
            audio_path=path.absolute() if self._container.streams.audio else None,
            stored=self._converter.stored,
            extras=replace(extras, path=path.absolute(), skipped_frames=round((first[0] - zero) * rate)),
            span=span,
            steady_rate=options.stated_rate if is_timed(self._container) else None,
        )

    @property
    def first_image(self) -> Image | None:
        return self._first.image if self._first else None

    def count_skipped(self) -> int:
        """The frames before an excerpt. `skipped_frames` goes by the rate, which may not be even."""
        estimate, start = self.info.extras.skipped_frames, self.info.span[0]
        # In these formats each packet is one frame, and has the time at which that is shown.
        by_packets = start > -math.inf and {"mp4", "matroska"} & kinds_of(self._container)
        return count_before(self._path, self._stream.index, start - SLACK_SECONDS) if by_packets else estimate

    def frames(self) -> Iterator[Frame]:
        if self._first is None or self._interrupted:
            return
        yield replace(self._first, capture_time=time.time())
        self._first = None
        count = 1
        for seconds, decoded in self._rest:
            if self._interrupted:
                return
            yield self._frame(seconds, decoded)
            count += 1
        if self._reader and not self._interrupted:
            self._reader.audit.report(self._notify, self.info.name, count, self.info.frame_count)

    def close(self) -> None:
        self._container.close()

    def _cut(
        self, first: tuple[float, av.VideoFrame], options: SourceOptions
    ) -> tuple[tuple[float, av.VideoFrame], tuple[float, float]]:
        """Leave only the excerpt to come. Gives its first frame, and its span."""
        start = first[0] + options.start_seconds
        end = math.inf if options.end_seconds is None else first[0] + options.end_seconds
        timed: Iterator[tuple[float, av.VideoFrame]] = chain([first], self._rest)
        if options.start_seconds > _RUN_UP_SECONDS:
            index = self._stream.index
            self._container.close()
            self._container = open_container(self._path)
            self._stream = next(stream for stream in self._container.streams.video if stream.index == index)
            seek_before(self._container, self._stream, start - _RUN_UP_SECONDS)
            timed = self._timed(start - _RUN_UP_SECONDS)
        timed = dropwhile(lambda pair: pair[0] + SLACK_SECONDS < start, timed)
        self._rest = takewhile(lambda pair: pair[0] + SLACK_SECONDS < end, timed)
        kept = next(self._rest, None)
        if kept is None:
            raise nothing_there(str(self._path), options)
        if self._reader and options.start_seconds:
            self._reader.audit.damaged = False  # frames of the run-up may lack those that they lean on
        if end < math.inf:
            end = kept[0] + float(frames_before(end - kept[0], self._rate) / self._rate)
        return kept, (kept[0] if options.start_seconds else -math.inf, end)

    def _timed(self, from_seconds: float = -math.inf) -> Iterator[tuple[float, av.VideoFrame]]:
        context = self._stream.codec_context
        context.thread_type, context.thread_count = "AUTO", codec_threads()
        timestamps = Timestamps(self._rate, self._container)
        # A second reading of the file has had its notice.
        notify = self._notify if self._reader is None else lambda notice: None
        for frame in deinterlaced(self._decode(from_seconds), self._stream, str(self._path), notify):
            yield timestamps.seconds(frame), frame

    def _decode(self, from_seconds: float) -> Generator[av.VideoFrame, None, None]:
        self._reader = Reader(self._container, self._stream, self._rate, lambda: self._interrupted)
        yield from self._reader.frames(from_seconds)
        self._reader.audit.ended(self._container.size, tail_of(self._path))
        last_pts = self._reader.unfinished_after()
        if last_pts is None or codec_threads() == 1:
            return
        # A threaded decoder reports a bad packet late, and at the end of the file PyAV then gives up on
        # the good frames behind it. One thread gets them all.
        with suppress(av.FFmpegError), open_container(self._path) as container:
            stream = next(stream for stream in container.streams.video if stream.index == self._stream.index)
            stream.codec_context.thread_count = 1
            seconds = last_pts * float(stream.time_base or 0) - _RUN_UP_SECONDS
            seek_before(container, stream, seconds)
            reader = Reader(container, stream, self._rate, lambda: self._interrupted)
            yield from (frame for frame in reader.frames(seconds) if (frame.pts or 0) > last_pts)
            self._reader.audit.damaged |= reader.audit.damaged

    def _frame(self, seconds: float, decoded: av.VideoFrame) -> Frame:
        if (decoded.width, decoded.height) != self._coded_size:
            self._coded_size = decoded.width, decoded.height
            # The container's ratio overrides the codec's, until the codec announces a new one.
            if (aspect := self._stream.codec_context.sample_aspect_ratio) != self._coded_aspect:
                self._coded_aspect = aspect
                self._converter.sample_aspect_ratio = fraction(aspect)
        image = self._converter.convert(decoded)
        return Frame(image, seconds, time.time(), planes=self._converter.planes)

    def _expected_frames(self) -> int | None:
        container, stream, rate = self._container, self._stream, self._rate
        if container.format.name in ("avi", "flv", "matroska,webm"):
            # These count from 0, wherever their frames start.
            start = max(0, container.start_time or 0) / av.time_base
            return max(0, round((declared_seconds(container, stream) - start) * rate)) or None
        if stream.duration and stream.time_base:
            return round(stream.duration * stream.time_base * rate) or None
        return stream.frames or round((container.duration or 0) / av.time_base * rate) or None
