"""The working size, at which motion and PoF are found.

A working picture is the frame made smaller, inside a border of `PAD` pixels that carries no weight.
It is cut into cells of `CELL` x `CELL` pixels, and all pixels of a cell move together.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ..frame import Array, Image

CELL = 4
PAD = 8
"""Working pixels: lets a cell lie partly outside the frame."""
MIN_SIDE = 32
"""Working pixels: the coarsest level still needs whole cells."""

REFERENCE_PIXELS, REFERENCE_WORK = 480 * 360, 256 * 192
GROWTH = 0.62
"""The working area grows as this power of the frame's: larger frames show finer meshes."""
MAX_WORK = 640 * 360


@dataclass(frozen=True)
class Geometry:
    frame: tuple[int, int]
    inner: tuple[int, int]
    """Both are (width, height); `inner` is the working size without its border."""

    @classmethod
    def choose(cls, width: int, height: int, detail: float) -> "Geometry":
        area = min(REFERENCE_WORK * (width * height / REFERENCE_PIXELS) ** GROWTH, MAX_WORK)
        scale = min(1.0, detail * (area / (width * height)) ** 0.5)
        w, h = (max(MIN_SIDE, round(side * scale / CELL) * CELL) for side in (width, height))
        return cls((width, height), (w, h))

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner[1] + 2 * PAD, self.inner[0] + 2 * PAD

    @property
    def scale(self) -> tuple[float, float]:
        """Working pixels for each pixel of the frame, in x and y."""
        return self.inner[0] / self.frame[0], self.inner[1] / self.frame[1]

    @property
    def to_work(self) -> tuple[float, float, float, float]:
        """(a, b, c, d): frame pixel (x, y) lies at working pixel (a x + b, c y + d)."""
        x, y = self.scale
        return x, PAD + (x - 1) / 2, y, PAD + (y - 1) / 2

    def enlarge(self, plane: Array) -> Array:
        return cv2.resize(crop(plane), self.frame, interpolation=cv2.INTER_LINEAR)

    def shrink(self, image: Image) -> Array:
        """(h, w, 3) uint8, with its border."""
        # Exact halving is OpenCV's only quick way to average, and what is left aliases little.
        while image.shape[1] >= 1.9 * self.inner[0] and image.shape[0] >= 1.9 * self.inner[1]:
            h, w = image.shape[0] // 2, image.shape[1] // 2
            if image.shape[0] % 2 or image.shape[1] % 2:
                image = cv2.resize(image, (w, h), interpolation=cv2.INTER_LINEAR)
            else:
                image = cv2.resize(image, (w, h), interpolation=cv2.INTER_AREA)
        small = cv2.resize(image, self.inner, interpolation=cv2.INTER_LINEAR)
        return cv2.copyMakeBorder(small, PAD, PAD, PAD, PAD, cv2.BORDER_REPLICATE)


def crop(plane: Array) -> Array:
    """A view without the border."""
    return plane[PAD:-PAD, PAD:-PAD]


def inside(shape: tuple[int, ...]) -> Array:
    """(h, w) float32: 1 in the frame, 0 on the border."""
    plane = np.zeros(shape[:2], np.float32)
    crop(plane)[:] = 1
    return plane
