"""Turns restored frames into an encoder's planes, and leaves untouched pixels as the decoder gave them.

packer = Packer(YuvFormat(info.colour), (width, height))
luma, cb, cr = packer.restored(restored, original)
"""

from dataclasses import replace
from functools import cache
from typing import TypeAlias

import cv2
import numpy as np

from ...frame import Array, Deferred, Frame, Image, Planes, Restored, YuvFormat
from ..colour import hdr
from ..colour.matrices import bgr_to_yuv
from ..colour.profiles import in_srgb
from ..ffmpeg import padded_rows

Yuv: TypeAlias = tuple[Array, Array, Array]


@cache
def warm_up() -> None:
    """Load or compile the kernel, so that no frame waits for it. A `Packer` that needs it calls this."""
    plane = np.zeros((2, 2), np.uint8)
    _pack(np.zeros((2, 2, 3), np.uint8), plane, (plane, plane, plane), np.eye(4), np.eye(4))


class Packer:
    """`size` is the frames' width and height, either of which may be rounded up to an even number."""

    def __init__(self, target: YuvFormat, size: tuple[int, int]) -> None:
        self._target, self._size = target, size
        self._encode = bgr_to_yuv(target.colour, target.depth)
        self._quick = target.name == "yuv420p"
        if self._quick:
            warm_up()

    def restored(self, restored: Restored, original: Frame) -> Yuv:
        """As `planes`. A frame that was restored at half its size goes from planes to planes, if it can."""
        if self._quick and isinstance(restored, Deferred) and (given := self._usable(original)):
            planes = restored.enlargement.in_planes(given, bgr_to_yuv(given.format.colour))
            if planes and np.allclose(_recoding(planes.format, self._target), np.eye(4)):
                return planes.luma, planes.cb, planes.cr
            if planes:
                return self._packed(np.zeros((2, 2, 3), np.uint8), np.zeros_like(planes.luma), planes)
        return self.planes(in_srgb(restored.image, original), original, restored.pof_grey)

    def planes(self, image: Image, original: Frame | None = None, changed: Array | None = None) -> Yuv:
        """Y, Cb and Cr, which may be the decoder's own and so must not be written to.

        Where `changed` is 0, `image` is the same as `original`.
        """
        source = self._usable(original)
        if changed is None or source is None:
            changed, source = np.ones(image.shape[:2], np.uint8), None
        luma, cb, cr = self._packed(padded(image), padded(changed), source)
        (width, height), (across, down) = self._size, self._target.chroma_size(*self._size)
        return luma[:height, :width], cb[:down, :across], cr[:down, :across]

    def _usable(self, original: Frame | None) -> Planes | None:
        """HDR planes are no use once tone-mapped."""
        planes = original.planes if original else None
        given, wanted = planes and planes.format.colour.transfer, self._target.colour.transfer
        return planes if given == wanted or not {given, wanted} & hdr.TRANSFER_NAMES.keys() else None

    def _packed(self, image: Image, changed: Array, source: Planes | None) -> Yuv:
        """For a frame of an even size."""
        target = self._target
        if source is None and self._quick:  # the kernel uses no sample of the planes that it is given
            return _pack(image, changed, (changed, changed, changed), self._encode, np.eye(4))
        if source is None:
            return self._precisely(image)
        size = target.chroma_size(*(luma := padded(source.luma)).shape[::-1])
        # Chroma that is not subsampled in some direction needs the padding that luma gets.
        cb, cr = (_resized(padded(plane, like=source.luma), size) for plane in (source.cb, source.cr))
        planes, given = (luma, cb, cr), source.format
        if np.allclose(_recoding(given, target), np.eye(4)) and not cv2.hasNonZero(changed):
            return planes
        if self._quick:
            planes = _to_8_bits(planes, given) if given.depth > 8 else planes
            return _pack(image, changed, planes, self._encode, _recoding(replace(given, depth=8), target))
        out = self._precisely(image, source)
        for new, (*weights, offset) in zip(out, _recoding(given, target).astype(np.float32), strict=False):
            size = new.shape[::-1]
            terms = (pair for pair in zip(planes, weights, strict=True) if abs(pair[1]) > 1e-6)
            old = sum(_resized(plane, size) * weight for plane, weight in terms)
            kept = _resized((changed > 0) * np.uint8(255), size) == 0
            np.copyto(new, self._codes(old + offset), where=kept)
        return out

    def _precisely(self, image: Image, source: Planes | None = None) -> Yuv:
        """For any depth and subsampling, and for HDR."""
        colour, size = self._target.colour, self._target.chroma_size(*image.shape[1::-1])
        is_hdr = colour.transfer in hdr.TRANSFER_NAMES
        signal = hdr.expand(image, colour, source) if is_hdr else image.astype(np.float32)
        luma, cb, cr = cv2.split(cv2.transform(signal, self._encode[:3]))
        return self._codes(luma), self._codes(_resized(cb, size)), self._codes(_resized(cr, size))

    def _codes(self, values: Array) -> Array:
        depth = self._target.depth
        return np.clip(np.rint(values), 0, (1 << depth) - 1).astype(np.uint8 if depth == 8 else np.uint16)


def _pack(image: Image, changed: Array, planes: Yuv, encode: Array, recode: Array) -> Yuv:
    """8-bit 4:2:0, from `image` where `changed`, and elsewhere from `planes`."""
    from .pack_kernel import fixed_point, pack_420

    luma, (cb, cr) = np.empty(changed.shape, np.uint8), np.empty((2, *changed[::2, ::2].shape), np.uint8)
    pack_420(
        padded_rows(image.reshape(len(image), -1)),
        padded_rows(changed).view(np.uint16),
        padded_rows(planes[0]).view(np.uint16),
        *map(padded_rows, planes[1:]),
        fixed_point(encode),
        fixed_point(recode),
        luma.view(np.uint16),
        cb,
        cr,
    )
    return luma, cb, cr


@cache
def _recoding(given: YuvFormat, wanted: YuvFormat) -> Array:
    """The 4x4 matrix from one format's codes to the other's."""
    return bgr_to_yuv(wanted.colour, wanted.depth) @ np.linalg.inv(bgr_to_yuv(given.colour, given.depth))


def _to_8_bits(planes: Yuv, given: YuvFormat) -> Yuv:
    """In full range, white and neutral chroma do not scale alike."""
    scale = _recoding(given, replace(given, depth=8))
    luma, cb, cr = (
        cv2.convertScaleAbs(plane, alpha=scale[index, index], beta=round(scale[index, 3], 6))
        for index, plane in enumerate(planes)
    )
    return luma, cb, cr


def padded(array: Array, like: Array | None = None) -> Array:
    """Pads each side that is odd. With `like`, only if it is as long as that array's."""
    sides = zip(array.shape[:2], (array if like is None else like).shape[:2], strict=True)
    down, across = (side % 2 * (side == other) for side, other in sides)
    return cv2.copyMakeBorder(array, 0, down, 0, across, cv2.BORDER_REPLICATE) if down or across else array


def _resized(plane: Array, size: tuple[int, ...]) -> Array:
    return plane if plane.shape[::-1] == size else cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
