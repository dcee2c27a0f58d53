"""The process that encodes a stream and sends it, over one connection.

PyAV holds Python's global lock while it connects to a server and while it hangs up, and cannot be
interrupted. In a thread, a server that says nothing would so freeze the whole program.

Standard input brings a pickled `Job`, which keeps stream keys off the command line, and then `Parcel`s.
"""

import math
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.stream import VideoStream

from ...compute.cores import codec_threads
from ...errors import DefenceError
from ...frame import YuvFormat
from ...media import tls
from ...media.audio.encode import LATE_SECONDS, TrackEncoder
from ...media.ffmpeg import planar_frame, tag_colour
from ...media.network import cause_of
from .job import MUXERS, READY, SOUND_RATES, TIMEOUT_SECONDS, Job, Parcel

KEY_FRAME_SECONDS = {"flv": 2, "rtsp": 1, "mpegts": 1}
"""A viewer who joins waits at most this long for a picture. YouTube and Twitch ask for two seconds."""
_OPENING_PACKETS = 3  # of each track: the muxer keeps one back, and so does RTP
_TICK = Fraction(1, 90000)
_LEAST_TICKS = 90  # RTMP counts in milliseconds
_INTERLEAVE_SECONDS = 0.1  # how long a picture is held back for sound that is late
_DRAIN_SECONDS = 0.2  # hanging up on an unread acknowledgement resets the connection, with what is unsent
_DATAGRAM_BYTES = 7 * 188  # whole MPEG-TS packets, and under Ethernet's limit


def main() -> None:
    messages = _messages()
    job = next(messages, None)
    if job is None:
        return
    try:
        output = av.open(job.url, "w", MUXERS[job.scheme], container_options=_options(job))
        _send(job, output, messages)
    except (OSError, av.FFmpegError, DefenceError) as error:
        _say(_cause(job, error))
        os._exit(1)  # without a goodbye to the server, which might never answer


def _messages() -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(sys.stdin.buffer)


def _send(job: Job, output: OutputContainer, parcels: Iterator[Parcel]) -> None:
    video = _add_video(job, output)
    opening = _Opening(output, streams=2 if job.sound else 1)
    sound = TrackEncoder(job.sound, output, "aac", opening.mux, SOUND_RATES) if job.sound else None
    with tls.diagnosed(job.url, TIMEOUT_SECONDS, insecure=job.insecure):
        output.start_encoding()
    _say(READY)
    origin, ticks, key_seconds = None, -1, -math.inf
    for seconds, planes, chunks in parcels:
        origin = seconds if origin is None else origin
        if sound:
            for chunk in chunks:
                sound.write(chunk.seconds - origin, chunk.samples)
            sound.pad_until(seconds - origin - (0 if job.silent else LATE_SECONDS))
        frame = planar_frame(planes, YuvFormat(job.colour))
        frame.pts = ticks = max(round((seconds - origin) / _TICK), ticks + _LEAST_TICKS * (ticks >= 0))
        frame.time_base = _TICK
        if seconds - key_seconds > KEY_FRAME_SECONDS[MUXERS[job.scheme]] - 0.5 / job.rate:
            frame.pict_type, key_seconds = PictureType.I, seconds
        opening.mux(video.encode(frame))
    opening.mux(video.encode(None))
    if sound:
        sound.finish()
    opening.release()
    time.sleep(_DRAIN_SECONDS)
    output.close()


class _Opening:
    """Holds the first packets back, so that picture and sound both start at 0 and leave together.

    MediaMTX lines the tracks of an RTSP stream up by when their first packets arrive.
    """

    def __init__(self, output: OutputContainer, streams: int) -> None:
        self._output = output
        self._counts = [0] * streams
        self._held: list[av.Packet] = []

    def mux(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            if (packet.pts or 0) >= 0:  # AAC's first only primes the decoder
                self._held.append(packet)
                self._counts[packet.stream_index] += 1
        if min(self._counts) >= _OPENING_PACKETS:
            self.release()

    def release(self) -> None:
        held, self._held = self._held, []
        self._output.mux(sorted(held, key=lambda packet: (packet.pts or 0) * float(packet.time_base)))


def _add_video(job: Job, output: OutputContainer) -> VideoStream:
    """No B-frames and no look-ahead, and a rate that any one second keeps to.

    Key frames and bits go by the clock and not by the count of frames, since a source may deliver fewer.
    """
    settings = {"preset": job.preset, "tune": "zerolatency", "forced-idr": "1"}
    settings["x264-params"] = "force-cfr=0:keyint=infinite:scenecut=0"
    if job.scheme.startswith("rtmp"):  # the services ask for a constant rate, however still the picture
        settings["nal-hrd"] = "cbr"
    settings |= dict.fromkeys(("b", "maxrate", "bufsize"), str(job.bitrate))
    stream = output.add_stream("libx264", job.rate, settings, time_base=_TICK)
    assert isinstance(stream, VideoStream)
    context = stream.codec_context
    context.width, context.height = job.size
    context.pix_fmt, context.sample_aspect_ratio = "yuv420p", Fraction(1)
    tag_colour(context, job.colour)
    context.thread_type, context.thread_count = "SLICE", codec_threads()  # frame threads each add a frame
    context.open()
    return stream


def _options(job: Job) -> dict[str, str]:
    limit = str(int(TIMEOUT_SECONDS * 1e6))
    options = {"rw_timeout": limit, "max_interleave_delta": str(int(_INTERLEAVE_SECONDS * 1e6))}
    options |= tls.ffmpeg_options(job.scheme, insecure=job.insecure)
    own = {
        "flv": {"flvflags": "no_duration_filesize", "flush_packets": "1", "tcp_nodelay": "1"},
        "rtsp": {"rtsp_transport": "tcp", "timeout": limit},
        "mpegts": {"pkt_size": str(_DATAGRAM_BYTES), "flush_packets": "1", "omit_video_pes_length": "0"},
    }
    return options | own[MUXERS[job.scheme]]


def _cause(job: Job, error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer came within {TIMEOUT_SECONDS:g} s"
    if isinstance(error, EOFError | BrokenPipeError | ConnectionResetError):
        return "the server hung up"
    if isinstance(error, av.InvalidDataError):
        return f"the server does not speak {job.scheme.upper()}"
    return str(error) if isinstance(error, DefenceError) else cause_of(error, TIMEOUT_SECONDS)


def _say(line: str) -> None:
    os.write(sys.stdout.fileno(), f"{line}\n".encode())


if __name__ == "__main__":
    main()
