"""The fence: one tile, larger than the frame, that repeats without a seam."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np
from numpy.random import Generator

from ..frame import Array
from .camera import Pose, translation
from .canvas import LENS_BLUR_PIXELS, MIN_UNIT_PIXELS
from .spec import ClipSpec

TILE_UNITS = (1.92, 1.12)
"""Width and height: whole numbers of every pitch below."""
LINK_PITCH_UNITS, LINK_WIRE_UNITS = 0.16, 0.012
MESH_PITCH_UNITS, MESH_WIRE_UNITS = 0.04, 0.0045
BAR_PITCH_UNITS, BAR_UNITS, RAIL_UNITS = 0.192, 0.026, 0.036
SAG_UNITS = 0.004
"""How far wires stray from the pattern. No real fence repeats exactly."""
METAL = {"light": (214, 212, 206), "dark": (44, 50, 44)}

Wires = Iterator[tuple[Array, float]]
"""For each family of wires: every pixel's signed distance from the nearest one, and their width."""
Painter = Callable[[ClipSpec, Generator, float], Array]
"""Draws the tile as premultiplied BGRA uint8, at so many pixels a unit."""


class Fence:
    def __init__(self, spec: ClipSpec, rng: Generator, paint: Painter | None = None) -> None:
        self._size = (spec.width, spec.height)
        scale = max(spec.unit, MIN_UNIT_PIXELS)
        self._zoom = spec.unit / scale
        blur = float(np.hypot(LENS_BLUR_PIXELS, spec.defocus_pixels / self._zoom))
        self._tile = _blur_around((paint or _paint)(spec, rng, scale), blur)

    def render(self, pose: Pose) -> Array:
        """Premultiplied BGRA uint8, of the frame's size."""
        # Whole tiles are dropped from the slide, as OpenCV's warps hold coordinates in 16 bits.
        slide = np.mod(pose.slide / self._zoom, self._tile.shape[1::-1])
        matrix = pose.fence() @ np.diag([self._zoom, self._zoom, 1]) @ translation(slide)
        return cv2.warpPerspective(self._tile, matrix, self._size, borderMode=cv2.BORDER_WRAP)


def tile_axes(scale: float) -> tuple[Array, Array]:
    """Return the x of the tile's pixels as a row and their y as a column, in units."""
    row, column = (np.linspace(0, side, round(side * scale), False, dtype=np.float32) for side in TILE_UNITS)
    return row[None, :], column[:, None]


def _paint(spec: ClipSpec, rng: Generator, scale: float) -> Array:
    row, column = tile_axes(scale)
    weathering = 1 + 0.07 * ripple(rng, row, column, 14)
    x, y = (straight + SAG_UNITS * ripple(rng, row, column, 3) for straight in (row, column))
    light, alpha = np.zeros_like(x), np.zeros_like(x)
    for distance, width in _PATTERNS[spec.fence](x, y, rng):
        cover = np.clip((width / 2 - np.abs(distance)) * scale + 0.5, 0, 1)
        across = np.clip(distance / (width / 2), -1, 1)
        light += cover * (1.05 - 0.3 * np.square(across + 0.3) - light)  # a cylinder, lit from one side
        alpha += cover * (1 - alpha)
    planes = [light * weathering * level for level in METAL[spec.tone]] + [alpha * 255]
    return cv2.merge([cv2.convertScaleAbs(plane) for plane in planes])


def _chain_link(x: Array, y: Array, rng: Generator) -> Wires:
    pitch = LINK_PITCH_UNITS
    rising, falling = _from_nearest(x + y, pitch), _from_nearest(y - x, pitch)
    yield rising * 0.5**0.5, LINK_WIRE_UNITS
    yield falling * 0.5**0.5, LINK_WIRE_UNITS
    # Where two wires hook round each other they make a knot, wider than it is tall.
    yield np.hypot(0.32 * (rising - falling), 0.5 * (rising + falling)), 1.6 * LINK_WIRE_UNITS


def _mesh(x: Array, y: Array, rng: Generator) -> Wires:
    yield _from_nearest(x, MESH_PITCH_UNITS), MESH_WIRE_UNITS
    yield _from_nearest(y, MESH_PITCH_UNITS), MESH_WIRE_UNITS


def _bars(x: Array, y: Array, rng: Generator) -> Wires:
    count = round(TILE_UNITS[0] / BAR_PITCH_UNITS)
    offsets = (rng.uniform(-0.25, 0.25, count) * BAR_PITCH_UNITS).astype(np.float32)
    nearest = np.rint(x / BAR_PITCH_UNITS).astype(np.int32) % count
    yield _from_nearest(x, BAR_PITCH_UNITS) - offsets[nearest], BAR_UNITS
    yield _from_nearest(y + 0.2, TILE_UNITS[1]), RAIL_UNITS


_PATTERNS: dict[str, Callable[[Array, Array, Generator], Wires]] = {
    "chain_link": _chain_link,
    "mesh": _mesh,
    "bars": _bars,
}


def _from_nearest(position: Array, pitch: float) -> Array:
    return position - pitch * np.rint(position / pitch)


def ripple(rng: Generator, x: Array, y: Array, most_cycles: int) -> Array:
    """A smooth random field, about -1 to 1, that repeats with the tile. `x` is a row and `y` a column."""
    cycles = rng.integers(1, most_cycles + 1, (2, 6))
    phases = rng.uniform(0, 2 * np.pi, (2, 6))
    across = np.sin(2 * np.pi * x.T / TILE_UNITS[0] * cycles[0] + phases[0])
    down = np.sin(2 * np.pi * y / TILE_UNITS[1] * cycles[1] + phases[1])
    return (down.astype(np.float32) @ across.astype(np.float32).T) / 2


def _blur_around(tile: Array, sigma: float) -> Array:
    """Gaussian blur across the seams, which `cv2.GaussianBlur` cannot wrap round."""
    pad = int(3 * sigma) + 1
    padded = cv2.copyMakeBorder(tile, pad, pad, pad, pad, cv2.BORDER_WRAP)
    return cv2.GaussianBlur(padded, (2 * pad + 1, 2 * pad + 1), sigma)[pad:-pad, pad:-pad].copy()
