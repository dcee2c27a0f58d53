"""Compares the frames that came out of a recording with those that it promised.

A demuxer that meets damage skips to the next thing that it understands, or stops, and says nothing. A gap
in time alone proves no loss, as a screen recording has many. One that lies over unread bytes does.
"""

import math
import os
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from ...errors import Loss
from ..ffmpeg import IMAGE_DEMUXERS, kinds_of
from ..protocols import Notify
from .joins import is_joinable

TAIL_BYTES = 1 << 16
_MXF_ENDINGS = [bytes.fromhex("060e2b34020501010d01020101" + kind) for kind in ("04", "11")]  # footer, index
_SPARE_BYTES, _BLANK_BYTES = 256, 1 << 15  # what may follow a GIF, and more than any packet's padding
_ENDLESS_FRAMES = 1 << 30  # what an AVI's header says until its writer goes back to it
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own pass over WebM's transparency
_JOIN_PACKETS = 2  # the mark comes this early, as the parser holds a packet back
_SLACK_FRAMES = 2  # declared lengths are rounded, and last frames often have no duration
_SLACK_SECONDS = 0.1
_FRAMING_BYTES = {"matroska": 256, "flv": 256, "mp4": 4096, "yuv4mpegpipe": 8, "avi": 256, "mxf": 4096}
"""The formats whose bytes are accounted for, and the most that each puts between two packets."""
_INDEX_BYTES = 24  # for each fragment, in the index that may end a fragmented MP4
_LEAST_FILL = 0.1  # of a usual frame's bytes, which unread ones must have for each frame of a gap
_BATCH = 8192  # packets whose places are kept, since a demuxer may read its tracks out of order


class Audit:
    """Is told of every packet that is read, and decodes those of the video."""

    def __init__(self, container: InputContainer, video: VideoStream, rate: Fraction) -> None:
        self.damaged = False
        """Some frame is missing or has flaws."""
        self._video, self._rate, self._joinable = video, float(rate), is_joinable(container)
        kinds, self._format = kinds_of(container), container.format.name
        self._declared_seconds = declared_seconds(container, video)
        # A file that has an index of all its frames may hold anything between them.
        indexed = "mp4" in kinds and video.frames or "avi" in kinds and self._declared_seconds
        self._kind = None if indexed else min(kinds & _FRAMING_BYTES.keys(), default=None)
        self._ends_in_index = self._kind == "mxf" or self._kind == "matroska" and self._declared_seconds
        given = video.codec_context
        self._decoder: Any = given
        has_alpha = "1" in (video.metadata.get("alpha_mode"), video.metadata.get("ALPHA_MODE"))
        if has_alpha and given.name in _ALPHA_DECODERS:
            self._decoder = av.CodecContext.create(_ALPHA_DECODERS[given.name], "r")
            self._decoder.color_primaries, self._decoder.color_trc = given.color_primaries, given.color_trc
        self._places: list[tuple[int, int, float]] = []
        """Each packet's first byte, its size, and its time if it is of the video."""
        self._reached_seconds = self._skipped = 0.0
        self._sent = self.decoded = self._bytes = self._unexplained = self._fragments = 0

    def read(self, packet: av.Packet) -> None:
        """Of any track, since a declared length may be that of the sound."""
        ticks, seconds = packet.dts if packet.pts is None else packet.pts, math.nan
        if ticks is not None and (tick := packet.time_base):
            seconds = ticks * tick.numerator / tick.denominator
            end = seconds + (packet.duration or 0) * tick.numerator / tick.denominator
            self._reached_seconds = max(self._reached_seconds, end)
        self.damaged |= packet.is_corrupt and not self._joinable
        if self._kind and packet.pos is not None:
            size = packet.size + sum(side.data_size for side in packet.iter_sidedata())
            self._places.append(
                (packet.pos, size, seconds if packet.stream_index == self._video.index else math.nan)
            )
            self._bytes += size
            if len(self._places) > _BATCH:
                self._find_gaps(_BATCH // 2)

    def decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        """A packet of the video. None, or an empty one, ends it."""
        if packet is not None and packet.size:
            self._sent += not packet.is_discard
            # A join breaks MPEG-TS's count of its packets as a loss does, but a key frame follows at once.
            self._unexplained += bool(self._unexplained or packet.is_corrupt)
            self._unexplained *= not (packet.is_keyframe and self._unexplained > 1)
            self.damaged |= self._unexplained > _JOIN_PACKETS
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            self.damaged = True
            return []
        self.decoded += len(frames)
        self.damaged |= any(frame.is_corrupt for frame in frames)
        return frames

    def ended(self, size: int | None, tail: bytes) -> None:
        """The demuxer gives no more, of a recording of `size` bytes whose last `TAIL_BYTES` are `tail`."""
        self.damaged |= bool(self._unexplained) or _ends_abruptly(self._format, tail)
        last = max((start for start, _, _ in self._places), default=0)
        unread = (size or 0) - last - sum(length for start, length, _ in self._places if start == last)
        self._find_gaps(len(self._places) - 1)
        short = (self._declared_seconds - self._reached_seconds) * self._rate
        if short > max(_SLACK_SECONDS * self._rate, _SLACK_FRAMES):
            self._skipped += short
        elif self._kind and not self._ends_in_index:
            spare = unread > _FRAMING_BYTES[self._kind] + _INDEX_BYTES * self._fragments
            self._skipped += max(1, unread / self._frame_bytes) * spare

    def report(self, notify: Notify, name: str, given: int, promised: int | None = None) -> None:
        """Tells what was lost of a source that has `given` so many frames, and will give no more."""
        self._find_gaps(len(self._places) - 1)  # an excerpt stops before the end
        if self.decoded == 1 and (IMAGE_DEMUXERS.fullmatch(self._format) or self._format == "gif"):
            notify(f"only the pixels of {name} can be read, and no tags that it may have")
        if self.damaged or self._skipped:
            wanted = promised or 0
            if wanted <= given or self._skipped > wanted:
                wanted = given + round(self._skipped) + max(0, self._sent - self.decoded)
            share = f"{given} of about {wanted}" if wanted > given else given
            notify(Loss(f"{name} is damaged or cut short: {share} frames could be decoded"))

    @property
    def _frame_bytes(self) -> float:
        return max(1, self._bytes) / max(1, self._sent)

    def _find_gaps(self, count: int) -> None:
        """After each of the first `count` packets in the order of the file, which are then forgotten."""
        if not self._kind or count < 1:
            return
        self._places.sort(key=lambda place: place[0])
        starts, sizes, seconds = np.array(self._places).T
        unread = (starts[1:] - starts[:-1] - sizes[:-1])[:count]
        before, after = np.fmax.accumulate(seconds)[:count], np.fmin.accumulate(seconds[::-1])[-2::-1][:count]
        missing = np.nan_to_num((after - before) * self._rate - 1).round()
        least = np.maximum(_FRAMING_BYTES[self._kind], _LEAST_FILL * self._frame_bytes * missing)
        self._skipped += float(missing[(missing > 0) & (unread > least)].sum())
        self._fragments += int((unread > 0).sum()) * (self._kind == "mp4")
        del self._places[:count]


def declared_seconds(container: InputContainer, video: VideoStream) -> float:
    """Where the header says that the file ends; 0 if FFmpeg only estimates that."""
    kinds = kinds_of(container)
    if kinds & {"avi", "mp4"}:
        ticks = video.frames * (video.frames < _ENDLESS_FRAMES) if "avi" in kinds else video.duration or 0
        return float(ticks * (video.time_base or 0))
    # In these, only a guess from the bit rate gives every track a length.
    stated = kinds & {"matroska", "flv"} and not all(stream.duration for stream in container.streams)
    return (container.duration or 0) / av.time_base if stated else 0.0


def tail_of(file: Path | int) -> bytes:
    with open(file, "rb", buffering=0, closefd=isinstance(file, Path)) as opened:
        position = opened.tell()
        opened.seek(max(0, opened.seek(0, os.SEEK_END) - TAIL_BYTES))
        tail = opened.read()
        opened.seek(position)
        return tail


def _ends_abruptly(format_name: str, tail: bytes) -> bool:
    """Whether a recording lacks what its format ends with."""
    if format_name == "mpegts":  # whose packets start with G, and may have 4 bytes before or 16 after
        return b"GGG" not in (tail[-188::-188][:3], tail[-188::-192][:3], tail[-204::-204][:3])
    if format_name == "gif":
        return b"\0;" not in tail.rstrip(b"\0")[-_SPARE_BYTES:]
    if format_name == "ogg":  # whose last page has a flag, and a table of its segments' sizes
        page = tail[tail.rfind(b"OggS") :].ljust(27, b"\0")
        return not page[5] & 4 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    if format_name in ("asf", "dv", "h264", "hevc", "mpeg"):  # which may end anyhow, but are never so blank
        return tail.endswith(bytes(_BLANK_BYTES))
    return format_name == "mxf" and not any(key in tail for key in _MXF_ENDINGS)
