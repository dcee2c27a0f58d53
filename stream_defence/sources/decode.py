"""From PyAV's frames to the pictures that a player shows: upright, square-pixel BGR of one size.

stream = pick_video_stream(container, name)
converter = FrameConverter(name, notify, stream.sample_aspect_ratio)
image = converter.convert(next(container.decode(stream)))
info = StreamInfo(name, *converter.size, rate=frame_rate(stream), colour=converter.colour)
"""

import math
from fractions import Fraction

import av
import cv2
import numpy as np
from av.container import InputContainer
from av.sidedata.sidedata import Type as SideDataType
from av.stream import Disposition
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from ..engine.limits import MAX_PIXELS, MAX_SIDE
from ..errors import SourceError
from ..frame import Image
from ..stream import ColourTags, Notify
from .options import DEFAULT_RATE

_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg draws text files as video
_MOST_RATE = 1000  # above this, a container is reporting its clock and not its frames


def pick_video_stream(container: InputContainer, name: str) -> VideoStream:
    """The video that a player would show, which is never cover art."""
    if container.format.name in _TEXT_FORMATS:
        raise SourceError(f"{name} is not a video")
    stills = Disposition.attached_pic | Disposition.timed_thumbnails
    videos = [stream for stream in container.streams.video if not stream.disposition & stills]
    if not videos:
        raise SourceError(f"{name} has {'only sound and ' if container.streams.audio else ''}no video")
    videos = [stream for stream in videos if stream.codec_context is not None]
    if not videos:
        raise SourceError(f"{name} is in a video codec that this build of PyAV cannot decode")
    stream = max(videos, key=lambda s: (bool(s.disposition & Disposition.default), s.width * s.height))
    refuse_oversize(name, stream.width, stream.height)
    return stream


def frame_rate(stream: VideoStream) -> Fraction:
    """The stream's usual frames a second."""
    rates = (stream.guessed_rate, stream.average_rate)
    return next((rate for rate in rates if rate and rate <= _MOST_RATE), DEFAULT_RATE)


def refuse_oversize(name: str, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise SourceError(f"{name} has frames of {width}x{height}, over the limit of 8K (8192x4320)")


def fit(image: Image, size: tuple[int, int]) -> Image:
    """Scale to `size` (width, height) without distortion, between black bars if the shapes differ."""
    height, width = image.shape[:2]
    if (width, height) == size:
        return image
    scale = min(size[0] / width, size[1] / height)
    inner = max(1, round(width * scale)), max(1, round(height * scale))
    scaled = cv2.resize(image, inner, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    across, down = size[0] - inner[0], size[1] - inner[1]
    bars = down // 2, down - down // 2, across // 2, across - across // 2
    return cv2.copyMakeBorder(scaled, *bars, cv2.BORDER_CONSTANT, value=(0, 0, 0))


class FrameConverter:
    """Converts one stream's frames, in one thread. The first frame sets `size` and `colour`."""

    def __init__(self, name: str, notify: Notify, sample_aspect_ratio: Fraction | None = None) -> None:
        self.size = (0, 0)
        """Width and height."""
        self.colour = ColourTags()
        self._name = name
        self._notify = notify
        self._aspect = sample_aspect_ratio or Fraction(1)
        self._reformatter = VideoReformatter()

    def convert(self, frame: av.VideoFrame) -> Image:
        """A C-contiguous picture that shares no memory with any other."""
        image = self._reformatter.reformat(frame, format="bgr24", threads=1).to_ndarray()
        if self.size == (0, 0):
            self.size = image.shape[1], image.shape[0]
        return np.ascontiguousarray(fit(image, self.size))
