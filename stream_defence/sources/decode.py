"""From PyAV's frames to the pictures that a player shows: upright, square-pixel BGR of one size.

stream = pick_video_stream(container, name)
converter = FrameConverter(name, notify, stream.sample_aspect_ratio)
image = converter.convert(next(container.decode(stream)))
info = StreamInfo(name, *converter.size, rate=frame_rate(stream), colour=converter.colour)
"""

import struct
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
from av.container import InputContainer
from av.sidedata.sidedata import Type as SideDataType
from av.stream import Disposition
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from ..errors import SourceError
from ..frame import MAX_PIXELS, MAX_SIDE, Array, Image
from ..media.ffmpeg import fraction
from ..media.protocols import ColourTags, Notify
from . import hdr
from .options import DEFAULT_RATE

_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg draws text files as video
_MOST_RATE = 1000  # above this, a container is reporting its clock and not its frames

# ITU-T H.273 code points.
_UNSPECIFIED, _BT709, _BT2020 = 2, 1, 9
_SCALER_MATRICES = {1, 2, 4, 5, 6, 7, 9}  # those that FFmpeg's scaler converts; it refuses the others
_BT2020_VARIANTS = {10, 14}
_UNSET = {0, 3}  # "reserved", which careless encoders write for "unspecified"


class _Turn(NamedTuple):
    """The steps, in order, that set a stored picture upright."""

    transpose: bool
    mirror: bool
    upend: bool


_UPRIGHT = _Turn(False, False, False)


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
    stream = max(videos, key=lambda s: (bool(s.disposition & Disposition.default), _area(s)))
    refuse_oversize(name, stream.codec_context.width, stream.codec_context.height)
    return stream


def _area(stream: VideoStream) -> int:
    return stream.codec_context.width * stream.codec_context.height


def frame_rate(stream: VideoStream) -> Fraction:
    """The stream's usual frames a second."""
    nominal, average = (
        r if r and r <= _MOST_RATE else None
        for r in map(fraction, (stream.guessed_rate, stream.average_rate))
    )
    # Where frames come unevenly, the nominal rate is a common multiple that may never be reached.
    if nominal and average and stream.duration and nominal > average * 1.02:
        return average
    return nominal or average or DEFAULT_RATE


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


def over_black(bgra: Array) -> Image:
    """What lies under transparent pixels was never meant to be seen."""
    return cv2.cvtColor(cv2.cvtColor(bgra, cv2.COLOR_RGBA2mRGBA), cv2.COLOR_BGRA2BGR)


class FrameConverter:
    """Converts one stream's frames, in one thread. The first frame sets `size` and `colour`.

    An opaque, upright, square-pixel SDR frame gives exactly PyAV's `to_ndarray(format="bgr24")`.
    """

    def __init__(self, name: str, notify: Notify, sample_aspect_ratio: Fraction | None = None) -> None:
        self.size = (0, 0)
        """Width and height."""
        self.colour = ColourTags()
        self.sample_aspect_ratio = sample_aspect_ratio
        """The width of a stored pixel over its height. It may be changed between frames."""
        self._name = name
        self._notify = notify
        self._noticed: set[str] = set()
        self._reformatter = VideoReformatter()
        self._layout: tuple[object, ...] = ()
        self._has_alpha = False
        self._turn = _UPRIGHT

    def convert(self, frame: av.VideoFrame) -> Image:
        """A C-contiguous picture that shares no memory with any other frame's."""
        layout = frame.width, frame.height, frame.format.name, frame.rotation
        if layout != self._layout:
            self._adapt(frame)
            self._layout = layout
        image = _upright(self._square(self._bgr(frame)), self._turn)
        size = image.shape[1], image.shape[0]
        if self.size == (0, 0):
            self.size, self.colour = size, _output_tags(frame)
        elif size != self.size:
            self._notice(f"changes size part-way: every frame is fitted to {self.size[0]}x{self.size[1]}")
        return np.ascontiguousarray(fit(image, self.size))

    def _adapt(self, frame: av.VideoFrame) -> None:
        refuse_oversize(self._name, frame.width, frame.height)
        self._has_alpha = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
        # Reading side data ties the frame into a reference cycle, so it is not done for every frame.
        self._turn = _turn_of(frame)

    def _bgr(self, frame: av.VideoFrame) -> Image:
        if frame.colorspace not in _SCALER_MATRICES and not frame.format.is_rgb:
            if frame.colorspace not in _UNSET:
                self._notice("has an unusual colour matrix: its colours are approximate")
            frame.colorspace = _BT2020 if frame.colorspace in _BT2020_VARIANTS else _UNSPECIFIED
        if kind := hdr.TRANSFER_NAMES.get(frame.color_trc):
            self._notice(f"is HDR ({kind}): it is tone-mapped to 8-bit BT.709")
            wide_gamut = frame.color_primaries != _BT709
            return hdr.tone_map(self._pixels(frame, "bgr48le"), frame.color_trc, wide_gamut=wide_gamut)
        if self._has_alpha:
            return over_black(self._pixels(frame, "bgra"))
        image = self._pixels(frame, "bgr24")
        # A frame that was BGR already is the decoder's own, which it may show again or predict from.
        return image.copy() if frame.format.name == "bgr24" else image

    def _pixels(self, frame: av.VideoFrame, pixel_format: str) -> Array:
        try:
            return self._reformatter.reformat(frame, format=pixel_format, threads=1).to_ndarray()
        except av.FFmpegError as error:
            raise SourceError(f"cannot convert the {frame.format.name} pixels of {self._name}") from error

    def _square(self, image: Image) -> Image:
        if not self.sample_aspect_ratio or self.sample_aspect_ratio == 1:
            return image
        height, width = image.shape[:2]
        shown = max(2, 2 * round(width * self.sample_aspect_ratio / 2))  # even, as encoders need
        refuse_oversize(self._name, shown, height)
        method = cv2.INTER_AREA if shown < width else cv2.INTER_CUBIC
        return cv2.resize(image, (shown, height), interpolation=method)

    def _notice(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            self._notify(f"{self._name} {text}")


def _turn_of(frame: av.VideoFrame) -> _Turn:
    """The nearest quarter turn or mirror image to the frame's display matrix."""
    matrix = frame.side_data.get(SideDataType.DISPLAYMATRIX)
    if matrix is None:
        return _UPRIGHT
    # A stored point (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
    return _Turn(True, c < 0, b < 0) if abs(b) > abs(a) else _Turn(False, a < 0, d < 0)


def _upright(image: Image, turn: _Turn) -> Image:
    if turn.transpose:
        image = cv2.transpose(image)
    if turn.mirror or turn.upend:
        image = cv2.flip(image, -1 if turn.mirror and turn.upend else int(turn.mirror))
    return image


def _output_tags(frame: av.VideoFrame) -> ColourTags:
    """The source's own tags, as far as they are true of the converted picture."""
    if frame.color_trc in hdr.TRANSFER_NAMES:
        return ColourTags()
    primaries, transfer = (
        _UNSPECIFIED if t in _UNSET else t for t in (frame.color_primaries, frame.color_trc)
    )
    if frame.format.is_rgb or len(frame.format.components) < 3:
        return ColourTags(_BT709, primaries, transfer)
    full_range = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
    return ColourTags(frame.colorspace, primaries, transfer, full_range)
