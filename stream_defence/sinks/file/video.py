"""A compressed video file, with the source's timestamps, sound, tags and other tracks."""

import threading
from contextlib import nullcontext, suppress
from pathlib import Path

import av
from av.container import OutputContainer

from ...errors import SinkError
from ...frame import Frame, Restored
from ...media.audio.encode import FedSound
from ...media.encode.codecs import Container, choose
from ...media.encode.video import VideoTrack, coded_size
from ...media.protocols import Notify, StreamInfo
from ..options import SinkOptions
from .metadata import add_chapters, label, needs_keys, tags_for
from .place import put_back
from .remux import Remuxer
from .target import Draft, Inputs, check_replaceable, check_writable, writing

_FRAGMENT_MILLISECONDS = 500  # how much of a live recording waits in memory


class VideoFileSink:
    """The file takes its name when it is finished, unless the source is live. Without a frame, there is none.

    A live source cannot be filmed again, so its file plays at every moment and outlasts any failure.
    """

    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        choose(path, options.encoding)
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        self._path = path
        self._options = options
        self._notify = notify
        self._draft = Draft(path, overwrite=options.overwrite)
        self._output: OutputContainer | None = None
        self._companion: Remuxer | FedSound | None = None
        self._origin_seconds: float | None = None
        self._last_seconds = 0.0
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with

    def start(self, info: StreamInfo) -> None:
        self._info = info
        self._container, codec = choose(self._path, self._options.encoding, info)
        width, height = coded_size(info, codec)
        if (width, height) != (info.width, info.height):
            self._notify(f"{self._path} is padded to {width}x{height}, as its codec needs an even size")
        self._tags = tags = tags_for(info, location=self._options.location)
        with self._lock, writing(self._path):
            self._file = file = (
                self._draft.create_recording(self._notify) if info.live else self._draft.create()
            )
            settings = _muxer_settings(self._container, live=info.live, keys=needs_keys(tags))
            self._output = output = av.open(
                f"file:{file}", "w", self._container.muxer, container_options=settings
            )
            self._video = VideoTrack(output, codec, info, keep_depth=self._options.keep_depth)
            left_out = self._add_companion(output) + label(output, self._video.stream, info, tags)
            try:
                self._video.open()
            except av.FFmpegError as error:
                job = f"{width}x{height} at {float(info.rate):g} frames a second"
                raise SinkError(f"cannot write {self._path}: its codec refuses {job}") from error
        pixels = self._video.pixels
        if self._options.keep_depth and not info.stored:
            self._notify(f"{self._path} has 8-bit detail: only unscaled YUV video can keep its depth")
        elif self._options.keep_depth and info.stored and pixels and pixels.depth < info.stored.depth:
            self._notify(f"{self._path} has {pixels.depth} bits, the most that its codec allows")
        if left_out := list(dict.fromkeys(left_out + self._video.left_out + [*info.extras.left_out])):
            self._notify(f"left out of {self._path}: {', '.join(left_out)}")

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._last_seconds = seconds = original.pts_seconds
        with self._lock, self._draft.writing(self._path):
            if self._output is None:
                raise SinkError(f"cannot write {self._path}: it is closed")
            if self._origin_seconds is None:
                origin = self._companion.begin(seconds) if self._companion else seconds
                add_chapters(self._output, self._info, origin)
                self._output.start_encoding()
                self._origin_seconds = origin
            self._video.write(restored, original, seconds - self._origin_seconds)
            if self._info.live:
                self._draft.keep()
            if self._companion:
                self._companion.write_until(seconds)

    def finish(self) -> None:
        try:
            with self._lock, self._draft.writing(self._path):
                if self._output is not None and self._origin_seconds is not None:
                    self._video.finish()
                    if self._companion:
                        self._companion.finish(self._last_seconds, float(1 / self._info.rate))
                    self._close()
                    self._put_place_back()
                    self._draft.publish()
        finally:
            self.abort()

    def set_aside(self) -> None:
        self._draft.set_aside(self._notify)

    def abort(self) -> None:
        with self._lock:
            with suppress(OSError, av.FFmpegError):
                self._close()
            if self._companion:
                self._companion.close()
                self._companion = None
            self._draft.discard()

    def _add_companion(self, output: OutputContainer) -> list[str]:
        """Adds the tracks that go with the pictures, and names those that cannot."""
        info = self._info
        if (path := info.audio_path or info.extras.path) and (info.audio_path or info.extras.tracks):
            self._companion = Remuxer(path, info, output, self._container, location=self._options.location)
            return self._companion.left_out
        if info.sound:
            self._companion = FedSound(info, output, self._container.audio_encoder)
        return list(info.extras.tracks.values())

    def _put_place_back(self) -> None:
        place = self._tags.get("location") if self._info.extras.place_box else None
        wanted = self._container.is_mp4 and not self._info.live and (place or needs_keys(self._tags))
        if wanted and not put_back(self._file, place) and place:
            self._notify(
                f"the place of {self._path} is in 3GPP's box for it, which some galleries do not read"
            )

    def _close(self) -> None:
        output, self._output = self._output, None
        if output is not None:
            # FFmpeg hides a recording's fragments first, and only then writes the index that replaces them.
            with self._draft.undoable() if self._info.live and self._container.is_mp4 else nullcontext():
                output.close()


def _muxer_settings(container: Container, *, live: bool, keys: bool) -> dict[str, str]:
    settings = {}
    if container.is_mp4:
        # An index at the front lets a browser play a file while it downloads.
        flags = "+hybrid_fragmented+empty_moov" if live else "+faststart"
        settings["movflags"] = flags + "+use_metadata_tags" * keys
    if live:
        microseconds = str(1000 * _FRAGMENT_MILLISECONDS)
        settings |= {"flush_packets": "1", "max_interleave_delta": microseconds}
        if container.is_mp4:
            settings |= {"frag_duration": microseconds, "use_editlist": "1"}
        else:
            settings["cluster_time_limit"] = str(_FRAGMENT_MILLISECONDS)
    return settings
