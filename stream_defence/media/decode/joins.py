"""Recordings that were joined end to end, in the formats that allow it, such as MPEG-TS."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
from av.container import Container, InputContainer
from av.format import Flags
from av.video.stream import VideoStream

JOINING_OPTIONS = {"merge_pmt_versions": "1"}
"""For FFmpeg, so that a track carries on where the next recording gives it another number."""
RESTART_SECONDS = 0.25
"""A step further back than this is a new recording, and not a misplaced packet."""
_LEAP_SECONDS = 10  # and so is a step further on than this, as it is for the ffmpeg command
_MOST_WAITING = 500  # packets of a track whose join has come before the picture's


def is_joinable(container: Container) -> bool:
    return bool(Flags(container.format.flags) & Flags.ts_discont)


def has_renumbered_tracks(container: InputContainer) -> bool:
    """Whether its list of tracks repeats. FFmpeg matches them by their order, whatever their codec."""
    names = (stream.codec_context.name if stream.codec_context else "" for stream in container.streams)
    # MPEG's layers of sound look alike until a packet has been read.
    codecs = ["mp3" if name.startswith(("mp2", "mp3")) else name for name in names]
    repeats = (codecs[:count] * (len(codecs) // count) for count in range(1, len(codecs)))
    return container.format.name == "mpegts" and codecs in repeats


def retimed(packets: Iterable[av.Packet], video: VideoStream, rate: Fraction) -> Iterable[av.Packet]:
    """A file's packets, on one clock that runs evenly."""
    packets = evened(packets, video, rate)
    return _rejoined(packets, video.index, rate) if is_joinable(video.container) else packets


def evened(packets: Iterable[av.Packet], video: VideoStream, rate: Fraction) -> Iterator[av.Packet]:
    """FFmpeg starts a Dahua recording on a whole second, which leaves a gap where the next one begins."""
    is_dahua, first_second = video.container.format.name == "dhav", None
    latest: dict[int, tuple[Fraction, Fraction]] = {}  # each track's time, and its step
    gaps: dict[int, Fraction] = {}
    for packet in packets:
        if is_dahua and packet.pts is not None:
            index, now = packet.stream_index, Fraction(packet.pts, 1000)
            first_second = first_second or int(now)
            before, step = latest.get(index, (now - 1 / rate - max(gaps.values(), default=0), 1 / rate))
            if int(now) != first_second:
                gaps.setdefault(index, now - before - step)
            latest[index] = now, now - before
            _moved(packet, -gaps.get(index, Fraction(0)))
        yield packet


def _rejoined(packets: Iterable[av.Packet], video_index: int, rate: Fraction) -> Iterator[av.Packet]:
    """Moves each recording's times to follow the one before. All tracks move alike, and so stay in step."""
    offsets = [Fraction(0)]  # one for each recording
    parts: dict[int, int] = defaultdict(int)  # the recording that each track has reached
    previous: dict[int, Fraction] = {}
    end = Fraction(0)
    waiting: list[av.Packet] = []
    for packet in packets:
        index = packet.stream_index
        # Such a track cannot show a join.
        is_sparse = index != video_index and not isinstance(packet.stream, av.AudioStream)
        if packet.pts is None or not packet.time_base or is_sparse:
            yield _moved(packet, offsets[-1])
            continue
        now = (packet.pts if packet.dts is None else packet.dts) * packet.time_base
        joins = not -RESTART_SECONDS <= now - previous.get(index, now) <= _LEAP_SECONDS
        previous[index] = now
        if index == video_index:
            shown = packet.pts * packet.time_base
            if joins:
                offsets.append(end - shown)
                yield from (_moved(early, offsets[-1]) for early in waiting)
                waiting.clear()
            end = max(end, shown + offsets[-1] + 1 / rate)
            yield _moved(packet, offsets[-1])
        else:
            parts[index] += joins
            if parts[index] < len(offsets):
                yield _moved(packet, offsets[parts[index]])
                continue
            waiting.append(packet)
            if len(waiting) > _MOST_WAITING:  # it was only a gap in the sound
                parts.update({early.stream_index: len(offsets) - 1 for early in waiting})
                yield from (_moved(early, offsets[-1]) for early in waiting)
                waiting.clear()
    yield from (_moved(early, offsets[-1]) for early in waiting)


def _moved(packet: av.Packet, seconds: Fraction) -> av.Packet:
    if seconds and packet.time_base:
        ticks = round(seconds / packet.time_base)
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks
    return packet
