"""Crops and scales a source's frames, and thins them out, before the engine sees them.

source = Framing(crop=Crop(1280, 720, 320, 0), max_rate=Fraction(25)).apply(open_source("game.mp4"))
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ..errors import UsageError
from ..frame import Array, Frame, Image, Photo, Planes
from ..media.decode.convert import fit
from ..media.protocols import Source
from ..sources.file.excerpt import skipped_frames

_SAME_RATE = 1.002  # 30 passes for 29.97


class Crop(NamedTuple):
    width: int
    height: int
    x: int
    y: int


@dataclass(frozen=True)
class Framing:
    crop: Crop | None = None
    """In the upright picture. It is cut out first."""
    scale: tuple[int, int] | None = None
    """The width and height to fit the picture to, between black bars if its shape differs."""
    max_rate: Fraction | None = None

    def apply(self, source: Source) -> Source:
        """If it raises, the source is closed."""
        info, box = source.info, self.crop
        if box and (box.x + box.width > info.width or box.y + box.height > info.height):
            source.close()
            asked = "{}x{}+{}+{}".format(*box)
            raise UsageError(f"--crop {asked} is not inside {info.name}, which is {info.width}x{info.height}")
        return source if self == Framing() else _Framed(source, self)


class _Framed:
    def __init__(self, source: Source, framing: Framing) -> None:
        self._source, info = source, source.info
        self.interrupt, self.close = source.interrupt, source.close
        self._whole = info.width, info.height
        self._box = framing.crop or Crop(*self._whole, 0, 0)
        self._size = framing.scale or (self._box.width, self._box.height)
        self.info = replace(info, width=self._size[0], height=self._size[1])
        self._thinned = bool(framing.max_rate and info.rate > framing.max_rate * _SAME_RATE)
        if self._thinned and (rate := framing.max_rate):
            share, count, extras = rate / info.rate, info.frame_count, info.extras
            extras = replace(
                extras,
                timecode=None,  # which counts frames at the old rate
                left_out=extras.left_out + ("timecode",) * bool(extras.timecode),
                skipped_frames=round(extras.skipped_frames * share),
            )
            count = count and max(min(count, 2), math.ceil(count * share))  # one would be a photograph
            self.info = replace(self.info, rate=rate, frame_count=count, time_base=None, extras=extras)

    @property
    def first_image(self) -> Image | None:
        image = getattr(self._source, "first_image", None)
        return None if image is None else self._reshaped(image)

    @property
    def catching_up(self) -> bool:
        return getattr(self._source, "catching_up", False)

    def count_skipped(self) -> int:
        return round(skipped_frames(self._source) * self.info.rate / self._source.info.rate)

    def frames(self) -> Iterator[Frame]:
        frames = self._at_lower_rate() if self._thinned else self._source.frames()
        if self._size == self._whole == self._box[:2]:
            yield from frames
        for frame in frames:
            planes, photo = (
                frame.planes and self._planes(frame.planes),
                frame.photo and self._photo(frame.photo),
            )
            yield replace(frame, image=self._reshaped(frame.image), planes=planes, photo=photo)

    def _at_lower_rate(self) -> Iterator[Frame]:
        """Gives the frame that is nearest to each tick of the new rate, at the time of that tick."""
        origin, given, early = None, -1, float(1 / self._source.info.rate) / 2
        for frame in self._source.frames():
            origin = frame.pts_seconds if origin is None else origin
            if (tick := math.floor((frame.pts_seconds - origin + early) * self.info.rate)) > given:
                given = tick
                yield replace(frame, pts_seconds=origin + float(tick / self.info.rate))

    def _reshaped(self, pixels: Array) -> Array:
        width, height, x, y = self._box
        return np.ascontiguousarray(fit(pixels[y : y + height, x : x + width], self._size))

    @cached_property
    def _bars(self) -> Array:
        return self._reshaped(np.ones(self._whole[::-1], np.uint8)) == 0

    def _planes(self, planes: Planes) -> Planes | None:
        """So the encoders still get the untouched pixels with all their bits. Scaled, 8 are no gain."""
        form = planes.format
        if form.depth == 8 and self._size != self._box[:2]:
            return None

        def reshaped(plane: Array, size: tuple[int, int], black: int) -> Array:
            fitted = self._reshaped(cv2.resize(plane, self._whole, interpolation=cv2.INTER_NEAREST))
            fitted[self._bars] = black << (form.depth - 8)
            return cv2.resize(fitted, size, interpolation=cv2.INTER_AREA)

        luma = reshaped(planes.luma, self._size, 0 if form.colour.full_range else 16)
        cb, cr = (reshaped(plane, form.chroma_size(*self._size), 128) for plane in (planes.cb, planes.cr))
        return Planes(luma, cb, cr, form)

    def _photo(self, photo: Photo) -> Photo:
        deep = photo.deep
        return replace(
            photo, transparent=self._own(photo.transparent), deep=deep and (lambda: self._own(deep()))
        )

    def _own(self, pixels: Array | None) -> Array | None:
        """Of a photograph's own pixels. Colours are mixed by their opacity, or hidden ones would show."""
        if pixels is None or pixels.shape[2:] != (4,) or self._size == self._box[:2]:
            return None if pixels is None else self._reshaped(pixels)
        weighted = pixels.astype(np.float32)
        weighted[..., :3] *= weighted[..., 3:]
        mixed = self._reshaped(weighted)
        mixed[..., :3] /= np.maximum(mixed[..., 3:], 0.5)
        return mixed.round().clip(0, np.iinfo(pixels.dtype).max).astype(pixels.dtype)
