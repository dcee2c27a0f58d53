"""Turns restored frames into an encoder's planes, and leaves untouched pixels as the decoder gave them.

packer = Packer(YuvFormat(info.colour), (width, height))
stream.encode(packer.frame(packer.restored(restored, original)))
"""

import math
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import av
import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...frame import Array, ColourTags, Deferred, Frame, Image, Planes, Restored, YuvFormat
from ..colour import hdr
from ..colour.matrices import bgr_to_yuv, luma_weights
from ..colour.profiles import in_srgb
from ..ffmpeg import plane_arrays

Yuv: TypeAlias = tuple[Array, Array, Array]

_BIAS_SAMPLES = 1000
_MOST_BIAS_LEVELS = 3  # a larger difference is clipping or an edge, and not rounding


@cache
def warm_up() -> None:
    """Load or compile the kernel, so that no frame waits for it. A `Packer` that needs it calls this."""
    _Job(YuvFormat(ColourTags()), np.zeros((2, 2, 3), np.uint8), None, None).quickly()


class Packer:
    """`size` is the frames' width and height, either of which may be rounded up to an even number."""

    def __init__(self, target: YuvFormat, size: tuple[int, int]) -> None:
        self._target = target
        self._size = size
        self._quick = target.depth == 8 and target.subsampling == "420"
        if self._quick:
            warm_up()

    def restored(self, restored: Restored, original: Frame) -> Yuv:
        """As `planes`. A frame that was restored at half its size goes from planes to planes, if it can."""
        given = original.planes
        if self._quick and isinstance(restored, Deferred) and given and _serves(given, self._target):
            planes = restored.enlargement.in_planes(given, bgr_to_yuv(given.format.colour))
            if planes:
                return _recoded(planes, self._target)
        return self.planes(in_srgb(restored.image, original), original, restored.pof_grey)

    def planes(self, image: Image, original: Frame | None = None, changed: Array | None = None) -> Yuv:
        """Y, Cb and Cr, which may be the decoder's own and so must not be written to.

        Where `changed` is 0, `image` is the same as `original`.
        """
        job = _Job(self._target, image, original, changed)
        luma, cb, cr = job.as_decoded() or (job.quickly() if self._quick else job.precisely())
        width, height = self._size
        return luma[:height, :width], *(_cropped(plane, self._target, self._size) for plane in (cb, cr))  # type: ignore[return-value]

    def frame(self, planes: Yuv) -> av.VideoFrame:
        """A new frame for an encoder, without its time."""
        frame = av.VideoFrame(*self._size, self._target.name)
        colour = self._target.colour
        frame.colorspace, frame.color_range = colour.matrix, 1 + colour.full_range
        frame.color_primaries, frame.color_trc = colour.primaries, colour.transfer
        for ours, theirs in zip(planes, plane_arrays(frame), strict=True):
            theirs[:] = ours
        return frame


class _Job:
    """One frame, padded to an even size."""

    def __init__(
        self, target: YuvFormat, image: Image, original: Frame | None, changed: Array | None
    ) -> None:
        self._target = target
        self._image = _even(image)
        self._size = self._image.shape[1], self._image.shape[0]
        self._source: Planes | None = None
        if changed is not None and original and original.planes and _serves(original.planes, target):
            self._source, self._original, self._changed = original.planes, original.image, _even(changed)
        else:
            self._changed = np.ones(self._image.shape[:2], np.uint8)

    def as_decoded(self) -> Yuv | None:
        """The decoder's planes, if they are the answer as they stand."""
        source, target = self._source, self._target
        if source is None or source.format.name != target.name or cv2.hasNonZero(self._changed):
            return None
        same = np.array_equal(bgr_to_yuv(source.format.colour), bgr_to_yuv(target.colour))
        return self._resampled(source) if same else None

    def quickly(self) -> Yuv:
        """For 8-bit 4:2:0."""
        encode, recode = bgr_to_yuv(self._target.colour), np.eye(4)
        if source := self._source:
            planes = self._resampled(source)
            recode = _recoding(replace(source.format, depth=8), self._target)
            if source.format.depth > 8:
                planes = _to_8_bits(planes, source.format)
            encode = _unbiased(encode, recode, self._original, planes)
        else:
            planes = (
                self._changed,
                self._changed,
                self._changed,
            )  # any will do, as none of their samples is used
        return _pack(self._image, self._changed, planes, encode, recode)

    def precisely(self) -> Yuv:
        """For any depth and subsampling, and for HDR."""
        target, source = self._target, self._source
        encode = bgr_to_yuv(target.colour, target.depth)
        is_hdr = target.colour.transfer in hdr.TRANSFER_NAMES
        if source:
            planes = self._resampled(source)
            recode = _recoding(source.format, target)
            if not is_hdr:
                encode = _unbiased(encode, recode, self._original, planes, 1 << (target.depth - 8))
        signal = hdr.expand(self._image, target.colour, source) if is_hdr else self._image.astype(np.float32)
        out = _empty(target, self._size)
        for index, new in enumerate(cv2.split(cv2.transform(signal, encode[:3]))):
            size = out[index].shape[::-1]
            value = _resized(new, size)
            if source:
                old = planes[index] * np.float32(recode[index, index]) + np.float32(recode[index, 3])
                value = np.where(_resized((self._changed > 0) * np.uint8(255), size), value, old)
            out[index][:] = np.clip(np.rint(value), 0, (1 << target.depth) - 1)
        return out

    def _resampled(self, source: Planes) -> Yuv:
        size = self._target.chroma_size(*self._size)
        # Chroma that is not subsampled in some direction needs the padding that luma gets.
        cb, cr = (_resized(_even(plane, like=source.luma), size) for plane in (source.cb, source.cr))
        return _even(source.luma), cb, cr


def _pack(image: Image, changed: Array, planes: Yuv, encode: Array, recode: Array) -> Yuv:
    """8-bit 4:2:0, from `image` where `changed`, and elsewhere from `planes`."""
    from .pack_kernel import fixed_point, pack_420

    out = _empty(YuvFormat(ColourTags()), changed.shape[::-1])
    pack_420(
        _rows(image.reshape(len(image), -1)),
        _rows(changed).view(np.uint16),
        _rows(planes[0]).view(np.uint16),
        _rows(planes[1]),
        _rows(planes[2]),
        fixed_point(encode),
        fixed_point(recode),
        out[0].view(np.uint16),
        out[1],
        out[2],
    )
    return out


def _recoded(given: Planes, target: YuvFormat) -> Yuv:
    """From one matrix or range to another, in 8-bit 4:2:0 of an even size."""
    planes, recode = (given.luma, given.cb, given.cr), _recoding(given.format, target)
    if np.allclose(recode, np.eye(4)):
        return planes
    return _pack(np.zeros((2, 2, 3), np.uint8), np.zeros_like(given.luma), planes, recode, recode)


def _serves(planes: Planes, target: YuvFormat) -> bool:
    """HDR planes are no use once tone-mapped, and only the quick path changes the matrix."""
    given, wanted = planes.format.colour, target.colour
    if hdr.TRANSFER_NAMES.get(given.transfer) != hdr.TRANSFER_NAMES.get(wanted.transfer):
        return False
    return target.name == "yuv420p" or luma_weights(given) == luma_weights(wanted)


@cache
def _recoding(given: YuvFormat, wanted: YuvFormat) -> Array:
    """The 4x4 matrix from one format's codes to the other's."""
    return bgr_to_yuv(wanted.colour, wanted.depth) @ np.linalg.inv(bgr_to_yuv(given.colour, given.depth))


def _unbiased(encode: Array, recode: Array, image: Image, planes: Yuv, level: int = 1) -> Array:
    """`encode`, offset so that it takes `image` back to the planes that it was decoded from.

    FFmpeg's quick conversion to BGR rounds down, by about a level. Left in, that would show as a faint
    dark fence among the untouched pixels.
    """
    height, width = image.shape[:2]
    step = 2 * max(1, math.isqrt(height * width // _BIAS_SAMPLES) // 2)
    bgr = image[::step, ::step]
    stored = np.dstack(
        [
            plane[:: step * len(plane) // len(planes[0]), :: step * plane.shape[1] // planes[0].shape[1]]
            for plane in planes
        ]
    )
    unclipped = cv2.inRange(np.ascontiguousarray(bgr), (1, 1, 1), (254, 254, 254))  # type: ignore[call-overload]
    missing = cv2.transform(stored.astype(np.float32), recode[:3]) - cv2.transform(
        bgr.astype(np.float32), encode[:3]
    )
    most = _MOST_BIAS_LEVELS * level
    unbiased = encode.copy()
    unbiased[:3, 3] += cv2.mean(np.clip(missing, -most, most), unclipped)[:3]
    return unbiased


def _to_8_bits(planes: Yuv, given: YuvFormat) -> Yuv:
    """In full range, white and neutral chroma do not scale alike."""
    scale = _recoding(given, replace(given, depth=8))
    luma, cb, cr = (
        cv2.convertScaleAbs(plane, alpha=scale[index, index], beta=round(scale[index, 3], 6))
        for index, plane in enumerate(planes)
    )
    return luma, cb, cr


def _empty(target: YuvFormat, size: tuple[int, int]) -> Yuv:
    kind = np.uint8 if target.depth == 8 else np.uint16
    chroma = target.chroma_size(*size)[::-1]
    return np.empty(size[::-1], kind), np.empty(chroma, kind), np.empty(chroma, kind)


def _even(array: Array, like: Array | None = None) -> Array:
    """Pads each side that is odd. With `like`, only if it is as long as that array's."""
    sides = zip(array.shape[:2], (array if like is None else like).shape[:2], strict=True)
    down, across = (side % 2 * (side == other) for side, other in sides)
    return cv2.copyMakeBorder(array, 0, down, 0, across, cv2.BORDER_REPLICATE) if down or across else array


def _cropped(plane: Array, target: YuvFormat, size: tuple[int, int]) -> Array:
    width, height = target.chroma_size(*size)
    return plane[:height, :width]


def _resized(plane: Array, size: tuple[int, ...]) -> Array:
    return plane if plane.shape[::-1] == size else cv2.resize(plane, size, interpolation=cv2.INTER_AREA)


def _rows(plane: Array) -> Array:
    """A read-only, contiguous view that takes in each row's padding, so that the kernel has one signature."""
    if plane.strides[1] != 1 or plane.strides[0] < plane.shape[1] or plane.strides[0] % 2:
        plane = plane.copy()
    return as_strided(plane, (len(plane), plane.strides[0]), writeable=False)
