"""A transparent sheet to paint on, measured in units from the frame's centre, with y downwards."""

from collections.abc import Sequence
from typing import TypeAlias

import cv2
import numpy as np

from ..frame import Array, Image

Colour: TypeAlias = Sequence[float] | Array
"""Blue, green and red, 0 to 255."""
Points: TypeAlias = Sequence[Sequence[float]] | Array

SUBPIXEL_BITS = 4
MIN_UNIT_PIXELS = 90.0
"""Tiny frames are painted larger, so that no sheet is empty."""
LENS_BLUR_PIXELS = 0.6
"""Keeps detail below the pixel pitch, so that it does not shimmer as a sheet moves."""


def clouds(rng: np.random.Generator, shape: tuple[int, ...], cell_pixels: float, keep: float = 0.6) -> Array:
    """Fractal noise, float32 with a standard deviation near 1. Each octave has `keep` of the last's power."""
    cells = [max(cell_pixels, 2.0)]
    while cells[-1] >= 4:
        cells.append(cells[-1] / 2)
    total: Array = np.zeros((1, 1), np.float32)
    for octave, cell in enumerate(cells):
        size = (int(shape[1] / cell) + 2, int(shape[0] / cell) + 2)
        total = cv2.resize(total, size, interpolation=cv2.INTER_CUBIC)
        total = total + keep**octave * rng.standard_normal(total.shape, np.float32)
    return cv2.resize(total / total.std(), (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


class Canvas:
    """`pixels` is BGRA uint8, with the colour already multiplied by alpha."""

    def __init__(self, unit: float, left: float, top: float, right: float, bottom: float) -> None:
        self.scale = max(unit, MIN_UNIT_PIXELS)
        self._corner = np.array([left, top])
        shape = (round((bottom - top) * self.scale), round((right - left) * self.scale), 4)
        self.pixels: Array = np.zeros(shape, np.uint8)
        zoom = unit / self.scale
        self._to_centred = np.array([[zoom, 0, left * unit], [0, zoom, top * unit], [0, 0, 1]])

    def rows(self) -> Array:
        """(height, 1): each row's y."""
        return (np.arange(len(self.pixels), dtype=np.float32) / self.scale + float(self._corner[1]))[:, None]

    def noise(self, rng: np.random.Generator, cell: float, keep: float = 0.6) -> Array:
        return clouds(rng, self.pixels.shape, cell * self.scale, keep)

    def wash(self, colour: Colour, opacity: Array | float = 1.0) -> None:
        """Lay one colour over everything; `opacity` is clipped to 0..1 and broadcast to the sheet."""
        cover = np.empty(self.pixels.shape[:2], np.float32)
        cover[:] = np.clip(opacity, 0, 1)
        coat = cv2.add(np.zeros_like(self.pixels), np.array(_opaque(colour)))
        self.pixels = cv2.blendLinear(coat, self.pixels, cover, 1 - cover)

    def shade(self, gain: Array) -> None:
        """Multiply the colour by a (height, width) float32 gain."""
        gains = cv2.merge([gain, gain, gain, np.ones_like(gain)])
        self.pixels = cv2.multiply(self.pixels, gains, dtype=cv2.CV_8U)

    def polygon(self, points: Points, colour: Colour) -> None:
        cv2.fillPoly(self.pixels, [self._fixed(points)], _opaque(colour), cv2.LINE_AA, SUBPIXEL_BITS)

    def box(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)], colour)

    def stroke(self, points: Points, width: float, colour: Colour) -> None:
        thickness = max(1, round(width * self.scale))
        path = [self._fixed(points)]
        cv2.polylines(self.pixels, path, False, _opaque(colour), thickness, cv2.LINE_AA, SUBPIXEL_BITS)

    def oval(self, x: float, y: float, half_width: float, half_height: float, colour: Colour) -> None:
        self.polygon(_CIRCLE * (half_width, half_height) + (x, y), colour)

    def soften(self) -> "Canvas":
        self.pixels = cv2.GaussianBlur(self.pixels, (3, 3), LENS_BLUR_PIXELS)
        return self

    def show(self, frame: Image, placement: Array) -> None:
        """Lay the sheet over a frame, in place. `placement` is an affine matrix from `Pose`."""
        matrix = (placement @ self._to_centred)[:2]
        height, width = self.pixels.shape[:2]
        corners = matrix @ np.array([[-1, width, -1, width], [-1, -1, height, height], [1, 1, 1, 1]])
        left, top = np.maximum(np.floor(corners.min(axis=1)), 0).astype(int)
        right, bottom = np.minimum(np.ceil(corners.max(axis=1)), frame.shape[1::-1]).astype(int)
        if left < right and top < bottom:
            matrix[:, 2] -= (left, top)
            region = frame[top:bottom, left:right]
            region[:] = over(cv2.warpAffine(self.pixels, matrix, (right - left, bottom - top)), region)

    def _fixed(self, points: Points) -> Array:
        return np.rint((np.asarray(points) - self._corner) * self.scale * 2**SUBPIXEL_BITS).astype(np.int32)


def over(sheet: Array, image: Image) -> Image:
    """A premultiplied BGRA picture in front of a BGR one."""
    clear = cv2.cvtColor(cv2.bitwise_not(cv2.extractChannel(sheet, 3)), cv2.COLOR_GRAY2BGR)
    return cv2.add(cv2.cvtColor(sheet, cv2.COLOR_BGRA2BGR), cv2.multiply(image, clear, scale=1 / 255))


def _opaque(colour: Colour) -> tuple[float, float, float, float]:
    return float(colour[0]), float(colour[1]), float(colour[2]), 255.0


_CIRCLE = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * np.pi, 20, endpoint=False)])
