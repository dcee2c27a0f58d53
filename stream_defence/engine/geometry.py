"""The working size, at which the scene's motion is found.

A working picture is the frame made smaller, inside a border of `PAD` pixels that carries no weight.
It is cut into cells of `CELL` x `CELL` pixels, and all pixels of a cell move together.
"""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from ..frame import Array, Image

CELL = 4
PAD = 8
"""Working pixels: lets a cell lie partly outside the frame."""
MIN_SIDE = 32
"""Working pixels: the coarsest level still needs whole cells. Smaller frames are left alone."""

FRAME_AREAS = (480 * 360, 848 * 480, 1280 * 720, 1920 * 1080)
WORK_AREAS = (224 * 168, 384 * 216, 432 * 240, 480 * 272)
"""The working area for each frame area. It grows ever more slowly, and stops: larger frames need finer
motion, but it must not cost in proportion."""
RESTORED_AREA = 1_000_000
"""Pixels at a `detail` of 1. A larger frame is halved until it fits, and is restored at that size."""


@dataclass(frozen=True)
class Geometry:
    frame: tuple[int, int]
    inner: tuple[int, int]
    """Both are (width, height); `inner` is the working size without its border."""

    @classmethod
    @lru_cache(8)
    def choose(cls, width: int, height: int, detail: float) -> "Geometry":
        area = float(np.interp(width * height, FRAME_AREAS, WORK_AREAS))
        scale = min(1.0, detail * (area / (width * height)) ** 0.5)
        w, h = (
            max(MIN_SIDE, min(round(side * scale / CELL), side // CELL) * CELL) for side in (width, height)
        )
        return cls((width, height), (w, h))

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner[1] + 2 * PAD, self.inner[0] + 2 * PAD

    @property
    def scale(self) -> tuple[float, float]:
        """Working pixels for each pixel of the frame, in x and y."""
        return self.inner[0] / self.frame[0], self.inner[1] / self.frame[1]

    @property
    def to_cells(self) -> tuple[float, float, float, float]:
        """(a, b, c, d): frame pixel (x, y) lies at (a x + b, c y + d) of a grid of cells."""
        x, y = self.scale
        return x / CELL, (PAD + (x - CELL) / 2) / CELL, y / CELL, (PAD + (y - CELL) / 2) / CELL

    def shrink(self, image: Image) -> Array:
        """At the working size, with its border."""
        return cv2.copyMakeBorder(resize(image, self.inner), PAD, PAD, PAD, PAD, cv2.BORDER_REPLICATE)


def resize(image: Array, size: tuple[int, int]) -> Array:
    """To (width, height). The result may be `image` itself."""
    # Exact halving is OpenCV's only quick way to average, and what is left aliases little.
    while image.shape[1] >= 1.9 * size[0] and image.shape[0] >= 1.9 * size[1]:
        h, w = image.shape[0] // 2, image.shape[1] // 2
        odd = image.shape[0] % 2 or image.shape[1] % 2
        image = cv2.resize(image, (w, h), interpolation=cv2.INTER_LINEAR if odd else cv2.INTER_AREA)
    return image if image.shape[1::-1] == size else cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)


def restored_size(size: tuple[int, int], detail: float) -> tuple[int, int]:
    """The (width, height) at which a frame of this size is restored."""
    while size[0] * size[1] > RESTORED_AREA * detail**2 and min(size) >= 2 * MIN_SIDE:
        size = size[0] // 2, size[1] // 2
    return size


def halvings(image: Image, detail: float) -> list[Image]:
    """The frame, and each half size down to the one that is restored. An odd row or column is left off."""
    levels, last = [image], restored_size((image.shape[1], len(image)), detail)
    while len(levels[-1]) > last[1]:
        rows, columns = (side // 2 for side in levels[-1].shape[:2])
        levels.append(resize(levels[-1][: 2 * rows, : 2 * columns], (columns, rows)))
    return levels


def crop(plane: Array) -> Array:
    """A view without the border."""
    return plane[PAD:-PAD, PAD:-PAD]
