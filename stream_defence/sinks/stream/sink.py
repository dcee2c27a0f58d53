"""H.264 and AAC for a streaming server or player: RTMP, RTSP, UDP and SRT."""

import math
import shlex
import threading
import time
from dataclasses import replace

from ...errors import Loss, SinkError, UsageError
from ...frame import Frame, Restored, YuvFormat
from ...media import tls
from ...media.audio.encode import rate_for
from ...media.audio.feed import Chunk, Listener, SoundFeed, SoundTrack
from ...media.audio.file_feed import FileFeed
from ...media.encode.codecs import live_h264_preset
from ...media.encode.packer import Packer
from ...media.network import checked_url, has_srt
from ...media.protocols import Notify, StreamInfo, notify_left_out
from ...media.urls import redact_output
from ..metronome import Metronome
from ..options import SinkOptions
from .hold import Hold
from .job import SOUND_RATES, Job, usual_bitrate
from .supervisor import Supervisor

START_SECONDS = 3.0
"""How long a recording waits for the server, so that its first frames are not missed."""
FINISH_SECONDS = 3.0
"""How long the server is given to take the last frames."""
_POLL_SECONDS = 0.05


class StreamSink:
    """The server is never waited for once the stream runs: it misses frames, and is tried until the end."""

    def __init__(
        self, url: str, options: SinkOptions, notify: Notify, *, alone: bool, name: str = ""
    ) -> None:
        """`alone` says that there is no other sink, and so no reason to start without the server."""
        self.name = name or redact_output(url)
        self._url, scheme = checked_url(url, self.name), url.partition("://")[0].lower()
        if scheme == "srt" and not has_srt():
            pipe = f"-o - | ffmpeg -i - -c:v libx264 -tune zerolatency -f mpegts {shlex.quote(self.name)}"
            raise SinkError(f"this build of PyAV has no SRT: send it with `{pipe}`")
        if scheme in tls.PORTS:
            tls.context(insecure=options.insecure)  # which refuses a bad SSL_CERT_FILE
        if alone and (options.codec not in (None, "h264") or options.quality is not None):
            raise UsageError("a stream is H.264 at a set --bitrate: --codec and --quality are for files")
        self._options = options
        self._notify = notify
        self._alone = alone
        self._interrupted = threading.Event()
        self._lock = threading.Lock()  # `abort` must not close the sound under a thread that reads it
        self._supervisor: Supervisor | None = None
        self._hold: Hold | None = None
        self._file: FileFeed | None = None
        self._feed: SoundFeed | None = None
        self._listener = Listener()
        self._track = 0

    @property
    def connected(self) -> bool:
        return (supervisor := self._supervisor) is not None and supervisor.connected

    def start(self, info: StreamInfo) -> None:
        self._metronome = Metronome(info, self._interrupted)
        self._frame_seconds = float(1 / info.rate)
        bitrate = self._options.bitrate or usual_bitrate(self._url, info.width, info.height, info.rate)
        size, colour = info.even_size, replace(info.colour, full_range=False)  # many players ignore that tag
        self._packer = Packer(YuvFormat(colour), size)
        sound, preset = self._open_sound(info), live_h264_preset(info)
        silent = not (self._feed and self._feed.tracks)
        job = Job(self._url, size, info.rate, colour, sound, silent, bitrate, preset, self._options.insecure)
        self._notify(f"streaming to {self.name} at {bitrate / 1e6:.3g} Mbit/s")
        left_out = [name for name in info.beside_pictures(8, "420") if name != "sound"]
        notify_left_out(
            self._notify, self.name, left_out + (rate_for(sound, SOUND_RATES)[1] if sound else [])
        )
        keep_trying = self._options.keep_trying
        self._supervisor = Supervisor(
            job, self.name, self._notify, retry_first=keep_trying or not self._alone
        )
        if keep_trying and info.live:
            self._hold = Hold(self._supervisor.put, info.rate)
        elif self._alone or not info.live:
            self._await_server(self._supervisor)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        seconds = original.pts_seconds
        planes = self._packer.restored(restored, original)
        self._metronome.wait_for(seconds)
        with self._lock:
            if self._supervisor:
                parcel = seconds, planes, self._sound_for(seconds)
                if self._hold:
                    self._hold.put(parcel, original.capture_time)
                else:
                    self._supervisor.put(parcel)

    def interrupt(self) -> None:
        self._interrupted.set()

    def finish(self) -> None:
        supervisor = self._release(FINISH_SECONDS)
        if supervisor and supervisor.failed:
            raise SinkError(f"nothing was streamed to {self.name}: {supervisor.cause}")
        if supervisor and (seconds := supervisor.lost_seconds):
            lost = f"{self.name} was lost for the last {seconds:.0f} s: {supervisor.cause}"
            if self._alone:
                raise SinkError(lost)
            self._notify(Loss(lost))

    def abort(self) -> None:
        self.interrupt()
        self._release(0)

    def _await_server(self, supervisor: Supervisor) -> None:
        deadline = time.monotonic() + (math.inf if self._alone else START_SECONDS)
        while time.monotonic() < deadline and not supervisor.reached:
            if supervisor.tried.is_set() and not (self._alone and self._options.keep_trying):
                if self._alone and not supervisor.reached:
                    raise SinkError(f"cannot stream to {self.name}: {supervisor.cause}")
                return
            if self._interrupted.wait(_POLL_SECONDS):
                return
            supervisor.end_if_stalled()

    def _open_sound(self, info: StreamInfo) -> SoundTrack | None:
        self._file = FileFeed(info, self._notify) if info.audio_path else None
        self._feed = feed = self._file.feed if self._file else info.sound
        if not feed or not feed.tracks:  # YouTube shows nothing of an RTMP stream that has no sound
            return SoundTrack("stereo") if self._url.startswith("rtmp") else None
        self._listener = feed.listen()
        self._track = next((number for number, track in enumerate(feed.tracks) if track.default), 0)
        if len(feed.tracks) > 1:
            self._notify(f"{self.name} gets only sound track {self._track + 1} of {len(feed.tracks)}")
        track = feed.tracks[self._track]
        if track.layout not in ("mono", "stereo"):
            self._notify(f"{self.name} gets its sound mixed down to stereo")
        return track if track.layout == "mono" else replace(track, layout="stereo")

    def _sound_for(self, seconds: float) -> list[Chunk]:
        if self._file:
            self._file.read_for(seconds)
        chunks = self._listener.take_until(seconds + self._frame_seconds)
        return [chunk for chunk in chunks if chunk.track == self._track]

    def _release(self, patience_seconds: float) -> Supervisor | None:
        with self._lock:
            supervisor, self._supervisor = self._supervisor, None
            if self._hold:
                self._hold.close()
            if self._feed:
                self._feed.leave(self._listener)
            if self._file:
                self._file.close()
        if supervisor:
            supervisor.close(patience_seconds)
        return supervisor
