"""From PyAV's frames to the pictures that a player shows: upright, square-pixel BGR of one size.

converter = FrameConverter.for_stream(stream, name, notify)
image = converter.convert(next(container.decode(stream)))
frame = Frame(image, seconds, time.time(), planes=converter.planes)
info = StreamInfo(name, *converter.size, colour=converter.colour, stored=converter.stored)
"""

import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from av.video.stream import VideoStream

from ...errors import SourceError
from ...frame import Array, ColourTags, Image, Planes, YuvFormat
from ..colour import hdr
from ..colour.matrices import BT601, BT709, BT2020, UNSPECIFIED, assumed_matrix, bgr_to_yuv
from ..ffmpeg import filter_chain, fraction, kinds_of, plane_arrays
from ..protocols import Notify, once
from . import side_data
from .tracks import refuse_oversize
from .turn import Turn

# ITU-T H.273 code points.
_SCALER_MATRICES = {1, 2, 4, 5, 6, 7, 9}  # those that FFmpeg's scaler converts; it refuses the others
_BT2020_VARIANTS = {10, 14}
_UNSET = {0, 3}  # "reserved", which careless encoders write for "unspecified"

_CAMERAS = {"v4l2", "dshow", "avfoundation"}
_PLANAR = re.compile(r"yuv[ja]?(420|422|444)p(?:(10|12|16)le)?")
_AS_PLANAR = {"nv12": "yuv420p", "nv21": "yuv420p", "yuyv422": "yuv422p", "uyvy422": "yuv422p"}
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


@cache
def warm_up() -> None:
    """Load or compile the kernel, so that no live frame waits for it."""
    FrameConverter("", print).convert(av.VideoFrame(2, 2, "yuv420p"))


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
    """Converts one stream's frames, in one thread. The first frame sets `size`, `colour` and `stored`."""

    def __init__(self, name: str, notify: Notify, sample_aspect_ratio: Fraction | None = None) -> None:
        self.size = (0, 0)
        """Width and height."""
        self.colour = ColourTags()
        self.stored: YuvFormat | None = None
        self.planes: Planes | None = None
        """Those of the frame that was converted last."""
        self.sample_aspect_ratio = sample_aspect_ratio
        """The width of a stored pixel over its height. It may be changed between frames."""
        self._name = name
        self._notice = once(lambda text: notify(f"{name} {text}"))
        self._reformatter = VideoReformatter()
        self._layout: tuple[object, ...] = ()
        self._has_alpha = False
        self._turn, self._rotation = Turn(), 0
        self._borrowed = self._is_y4m = self._only_dolby = False
        self._margins = [0, 0, 0, 0]
        """What the container says is not to be shown: left, right, top and bottom."""
        self._crop: av.filter.Graph | None = None
        self._beside: set[str] = set()

    @classmethod
    def for_stream(cls, stream: VideoStream, name: str, notify: Notify) -> "FrameConverter":
        converter = cls(name, notify, fraction(stream.sample_aspect_ratio))
        kinds = kinds_of(stream.container)
        # A camera's raw frames are its driver's few buffers, which must not be held on to.
        converter._borrowed = bool(kinds & _CAMERAS) and stream.codec_context.name == "rawvideo"
        converter._is_y4m = "yuv4mpegpipe" in kinds
        beside = side_data.of_track(stream)
        converter._margins = [int(side) for side in beside.get("frame cropping", "0/0/0/0").split("/")]
        converter._only_dolby = "compatibility id: 0" in beside.get("dovi configuration record", "")
        return converter

    def convert(self, frame: av.VideoFrame) -> Image:
        """A C-contiguous picture that shares no memory with any other frame's."""
        if frame.key_frame or frame.rotation:  # H.264 and HEVC state a turn once for the frames that follow
            self._rotation = frame.rotation
        layout = frame.width, frame.height, frame.format.name, self._rotation
        if layout != self._layout:
            self._adapt(frame)
            self._layout = layout
        elif _is_yuv(frame):
            for name in set(side_data.names(side_data.of_frame(frame))) - self._beside:
                self._notice(f"has something from part-way that is left out: {name}")
        if self._crop:
            self._crop.vpush(frame)
            frame = self._crop.vpull()
        self._settle_matrix(frame)
        self.planes = self._planes(frame)
        image = self._upright(frame)
        size = image.shape[1], image.shape[0]
        if self.size == (0, 0):
            self._describe(frame, size)
        elif size != self.size:
            self._notice(f"changes size part-way: every frame is fitted to {self.size[0]}x{self.size[1]}")
        return np.ascontiguousarray(fit(image, self.size))

    def _adapt(self, frame: av.VideoFrame) -> None:
        refuse_oversize(self._name, frame.width, frame.height)
        self._has_alpha = frame.format.has_palette or any(part.is_alpha for part in frame.format.components)
        self._turn, beside = Turn.of(frame), side_data.of_frame(frame)
        self._beside = self._beside or set(side_data.names(beside))
        # Its pictures are in a space of their own, which no tag names. A raw stream has no other sign of it.
        untagged = frame.color_trc == UNSPECIFIED and frame.color_range == ColorRange.JPEG
        if self._only_dolby or untagged and SideDataType.DOVI_METADATA in beside:
            raise SourceError(
                f"{self._name} is Dolby Vision profile 5, whose colours would be wrong here: "
                "convert it to HDR10 or SDR first, as FFmpeg's libplacebo filter can"
            )
        left, right, top, bottom = self._margins
        width, height = frame.width - left - right, frame.height - top - bottom
        crops = any(self._margins) and min(width, height) > 0
        self._crop = filter_chain(frame, crop=f"{width}:{height}:{left}:{top}:exact=1") if crops else None

    def _settle_matrix(self, frame: av.VideoFrame) -> None:
        if frame.format.is_rgb:
            return
        if frame.colorspace not in _SCALER_MATRICES:
            if frame.colorspace not in _UNSET:
                self._notice("has an unusual colour matrix: its colours are approximate")
            frame.colorspace = BT2020 if frame.colorspace in _BT2020_VARIANTS else UNSPECIFIED
        size = frame.width, frame.height
        hd = assumed_matrix(*(size if self._is_y4m else sorted(size, reverse=True))) == BT709
        if frame.colorspace == UNSPECIFIED and hd:
            frame.colorspace = BT601 if self._borrowed else BT709

    def _describe(self, frame: av.VideoFrame, size: tuple[int, int]) -> None:
        self.size, colour = size, _tags(frame)
        if colour.matrix == UNSPECIFIED and assumed_matrix(*size) == BT709:
            colour = replace(colour, matrix=BT601)  # upright and square, it would be taken for HD
        self.colour = ColourTags() if colour.transfer in hdr.TRANSFER_NAMES else colour
        if self.planes:
            self.stored = replace(self.planes.format, colour=colour)

    def _planes(self, frame: av.VideoFrame) -> Planes | None:
        """None unless the picture's pixels are the stored ones, at most turned."""
        pixel_format = _AS_PLANAR.get(frame.format.name, frame.format.name)
        planar = _PLANAR.fullmatch(pixel_format)
        size = (frame.height, frame.width) if self._turn.transpose else (frame.width, frame.height)
        if not planar or self.size not in ((0, 0), size) or (self.sample_aspect_ratio or 1) != 1:
            return None
        if any(self._turn) and (frame.width % 2 or frame.height % 2):  # chroma would be half a sample out
            return None
        stored = YuvFormat(_tags(frame), int(planar[2] or 8), planar[1])
        arrays = plane_arrays(frame.reformat(format=pixel_format, threads=1))
        if self._has_alpha and self._shows_through(arrays[3], (1 << stored.depth) - 1):
            opacity = arrays[3] / np.float32((1 << stored.depth) - 1)
            blacks = bgr_to_yuv(stored.colour, stored.depth)[:3, 3]
            arrays = [_faded(plane, opacity, black) for plane, black in zip(arrays, blacks, strict=False)]
        luma, cb, cr = (self._turn.apply(array.copy() if self._borrowed else array) for array in arrays[:3])
        return Planes(luma, cb, cr, stored)

    def _shows_through(self, alpha: Array, opaque: int) -> bool:
        # ProRes keeps alpha in fewer bits than it gives, so what is opaque may fall a little short.
        if found := bool(alpha.min() < opaque - opaque // 256):
            self._notice("has transparency, which is left out: it is laid over black")
        return found

    def _upright(self, frame: av.VideoFrame) -> Image:
        planes, sdr = self.planes, frame.color_trc not in hdr.TRANSFER_NAMES
        halved = planes and planes.cb.shape[1] == (planes.luma.shape[1] + 1) // 2
        if planes and sdr and halved and planes.format.depth < 16:
            from .bgr_kernel import to_bgr

            return to_bgr(planes)
        return self._turn.apply(self._square(self._bgr(frame)))

    def _bgr(self, frame: av.VideoFrame) -> Image:
        if kind := hdr.TRANSFER_NAMES.get(frame.color_trc):
            self._notice(
                f"is HDR ({kind}): it is tone-mapped to 8-bit BT.709, except in a video with --keep-depth"
            )
            image = hdr.tone_map(self._pixels(frame, "bgr48le"), _tags(frame))
        else:
            image = self._pixels(frame, "bgr24")
        if self._has_alpha and self._shows_through(alpha := self._pixels(frame, "bgra")[..., 3], 255):
            return over_black(np.dstack([image, alpha]))
        # A frame that was BGR already is the decoder's own, which it may show again or predict from.
        return image.copy() if frame.format.name == "bgr24" else image

    def _pixels(self, frame: av.VideoFrame, pixel_format: str) -> Array:
        how = _EXACT if _is_yuv(frame) and pixel_format != "bgr48le" else None
        try:
            return self._reformatter.reformat(
                frame, format=pixel_format, interpolation=how, threads=1
            ).to_ndarray()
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


def _faded(plane: Array, opacity: Array, black: float) -> Array:
    share = cv2.resize(opacity, plane.shape[::-1], interpolation=cv2.INTER_AREA)
    return np.rint(black + (plane - black) * share).astype(plane.dtype)


def _is_yuv(frame: av.VideoFrame) -> bool:
    return not frame.format.is_rgb and len(frame.format.components) >= 3


def _tags(frame: av.VideoFrame) -> ColourTags:
    primaries, transfer = (
        UNSPECIFIED if t in _UNSET else t for t in (frame.color_primaries, frame.color_trc)
    )
    if not _is_yuv(frame):
        return ColourTags(BT709, primaries, transfer)
    full_range = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
    return ColourTags(frame.colorspace, primaries, transfer, full_range)
