"""What is sent to a streaming server, and how: the part that a stream's sink and its process share."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from ...frame import Array, ColourTags
from ...media.audio.feed import Chunk, SoundTrack

MUXERS = {"rtmp": "flv", "rtmps": "flv", "rtsp": "rtsp", "rtsps": "rtsp", "udp": "mpegts", "srt": "mpegts"}
"""By the URL's scheme."""
TIMEOUT_SECONDS = 10.0
"""How long a server may take to answer, or to take a frame."""
SOUND_RATES = 44100, 48000
"""The services take no others."""
READY = "ready"
"""The process's first line, once the server has taken the stream. Any other line says why it gave up."""

_BITS_A_PIXEL = 0.1  # 2.8 Mbit/s for 720p30 and 6.2 for 1080p30
_LEAST_BITRATE = 300_000
_RTMP_BITRATES = 3_000_000, 5_800_000
"""YouTube asks for at least the first. With the sound, the second stays within Twitch's 6 Mbit/s."""


@dataclass(frozen=True)
class Job:
    url: str
    size: tuple[int, int]
    rate: Fraction
    colour: ColourTags
    sound: SoundTrack | None
    silent: bool
    """No sound will come for that track."""
    bitrate: int
    preset: str
    insecure: bool

    @property
    def scheme(self) -> str:
        return self.url.partition("://")[0]


Parcel: TypeAlias = tuple[float, tuple[Array, Array, Array], list[Chunk]]
"""A picture's time, its 8-bit 4:2:0 planes, and the sound up to it, on the source's clock."""


def usual_bitrate(url: str, width: int, height: int, rate: Fraction) -> int:
    least, most = _RTMP_BITRATES if url.startswith("rtmp") else (_LEAST_BITRATE, math.inf)
    return round(min(max(least, _BITS_A_PIXEL * width * height * min(float(rate), 60)), most))
