"""Compressed video with the source's timestamps, sound, tags and other tracks, for a file or a pipe."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import av

from ...errors import SinkError
from ...frame import Frame, Restored
from ...media.audio.encode import FedSound
from ...media.encode.codecs import Container, choose
from ...media.encode.video import VideoTrack, coded_size
from ...media.protocols import Notify, StreamInfo, notify_left_out
from ..options import SinkOptions
from .metadata import add_chapters, label, needs_keys, tags_for
from .remux import Remuxer

_FRAGMENT_MICROSECONDS = 500_000  # how much of a live recording waits in memory


class Movie:
    """Is driven as a `Sink` is, and then closed. It raises FFmpeg's errors as they are."""

    def __init__(self, path: Path, target: Any, options: SinkOptions, notify: Notify) -> None:
        """`path` names the output and its format. `target` is the file's path, or a pipe to write to."""
        self._path, self._target, self._options, self._notify = path, target, options, notify
        self._open = ExitStack()
        self._companion: Remuxer | FedSound | None = None
        self._origin_seconds: float | None = None

    def start(self, info: StreamInfo) -> None:
        options, piped = self._options, not isinstance(self._target, Path)
        self._info = info
        self._container, codec = choose(self._path, options, info, piped=piped)
        width, height = coded_size(info, codec)
        if (width, height) != (info.width, info.height):
            self._notify(f"{self._path} is padded to {width}x{height}, as its codec needs an even size")
        tags = tags_for(info, location=options.location)
        settings = _muxer_settings(self._container, live=info.live, piped=piped, keys=needs_keys(tags))
        target = self._target if piped else f"file:{self._target}"
        self._output = output = av.open(target, "w", self._container.muxer, container_options=settings)
        self._open.callback(output.close)
        self._video = VideoTrack(output, codec, info, keep_depth=bool(options.keep_depth))
        if path := info.audio_path or (info.extras.path if info.extras.tracks else None):
            self._companion = Remuxer(
                path, info, output, self._container, self._notify, location=options.location
            )
        elif info.sound:
            self._companion = FedSound(info, output, self._container.audio_encoder)
        left_out = [] if path else list(info.extras.tracks.values())
        if self._companion:
            self._open.callback(self._companion.close)
            left_out += self._companion.left_out
        left_out += label(output, self._container, info, tags, location=options.location)
        try:
            self._video.stream.codec_context.open()
        except av.FFmpegError as error:
            job = f"{width}x{height} at {float(info.rate):g} frames a second"
            raise SinkError(f"cannot write {self._path}: its codec refuses {job}") from error
        if options.keep_depth and not info.stored:
            self._notify(f"{self._path} has 8-bit detail: only unscaled YUV video can keep its depth")
        notify_left_out(self._notify, self._path, [*left_out, *self._video.left_out, *info.extras.left_out])

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._last_seconds = seconds = original.pts_seconds
        if self._origin_seconds is None:
            origin = self._companion.begin(seconds) if self._companion else seconds
            # At a constant rate, the first picture is held over any sound that comes before it.
            held = math.ceil(round((seconds - origin) * (self._info.steady_rate or 0), 3))
            self._origin_seconds = seconds - held / self._info.rate if self._info.steady_rate else origin
            if self._container.holds_tags:
                add_chapters(self._output, self._info, self._origin_seconds)
            self._output.start_encoding()
            for index in range(held):
                self._video.write(restored, original, float(index / self._info.rate))
        self._video.write(restored, original, seconds - self._origin_seconds)
        if self._companion:
            self._companion.write_until(seconds, self._origin_seconds)

    def finish(self) -> None:
        """Write all that is held back. `close` completes the file."""
        if self._origin_seconds is not None:
            self._video.finish()
            end = self._last_seconds + 1 / self._info.rate
            slack = 0.0 if self._info.steady_rate else 0.5 / self._info.rate
            if self._companion:
                self._companion.finish(end, end - slack, self._origin_seconds)

    def close(self) -> None:
        self._open.close()


def _muxer_settings(container: Container, *, live: bool, piped: bool, keys: bool) -> dict[str, str]:
    settings, span = {}, str(_FRAGMENT_MICROSECONDS)
    if container.is_mp4:
        # An index at the front lets a browser play a file while it downloads. A pipe cannot go back for that.
        flags = "+hybrid_fragmented+empty_moov" if live else "+faststart"
        flags = "+empty_moov+delay_moov+default_base_moof+frag_keyframe" if piped else flags
        settings["movflags"] = flags + "+use_metadata_tags" * keys
    if live or piped:
        settings |= {"flush_packets": "1"} | ({"max_interleave_delta": span} if live else {})
        if container.is_mp4:
            settings |= {"frag_duration": span, "use_editlist": "1"}
        elif container.holds_tags:
            settings["cluster_time_limit"] = str(_FRAGMENT_MICROSECONDS // 1000)
    return settings
