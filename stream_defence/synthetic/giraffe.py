"""The scene's subject. Its outline is in units from the ground under its body, and was set by eye."""

import cv2
import numpy as np

from ..frame import Array
from .canvas import Canvas

BOUNDS = (-0.2, -0.64, 0.32, 0.03)
PATCH_UNITS = 0.027
STRIDE_FRAMES = 36
BODY = [
    (-0.125, -0.25), (-0.115, -0.29), (-0.08, -0.315), (0.0, -0.335), (0.05, -0.365), (0.11, -0.46),
    (0.165, -0.565), (0.19, -0.585), (0.215, -0.578), (0.275, -0.535), (0.268, -0.518), (0.2, -0.53),
    (0.155, -0.44), (0.115, -0.33), (0.108, -0.27), (0.08, -0.225), (0.0, -0.21), (-0.1, -0.22),
]  # fmt: skip
LEGS = [(-0.09, 0.5), (0.068, 0.6), (-0.095, 0.0), (0.072, 0.1)]
"""Each hip's x, and its phase as a share of a stride."""
DARK = (30, 46, 74)


class Giraffe:
    def __init__(self, unit: float, rng: np.random.Generator) -> None:
        self._unit = unit
        self._coat = _coat(Canvas(unit, *BOUNDS), rng)

    def paint(self, step: int) -> Canvas:
        """The animal after walking for `step` frames."""
        sheet = Canvas(self._unit, *BOUNDS)
        white = (255, 255, 255)
        for hip, phase in LEGS:
            angle = 2 * np.pi * (step / STRIDE_FRAMES + phase)
            knee = (hip + 0.022 * np.sin(angle) + 0.008 * np.cos(angle), -0.12)
            hoof = (hip + 0.045 * np.sin(angle), -0.008 - 0.01 * max(np.cos(angle), 0))
            thigh = [
                (hip - 0.03, -0.26),
                (hip + 0.03, -0.26),
                (knee[0] + 0.008, -0.12),
                (knee[0] - 0.008, -0.12),
            ]
            sheet.polygon(thigh, white)
            sheet.stroke([knee, hoof], 0.011, white)
            sheet.oval(*hoof, 0.01, 0.008, (60, 60, 60))
        sheet.polygon(BODY, white)
        sheet.polygon([(0.18, -0.57), (0.145, -0.595), (0.165, -0.56)], white)
        sheet.pixels = cv2.multiply(sheet.pixels, self._coat, scale=1 / 255)
        sheet.stroke(BODY[4:7], 0.006, (40, 78, 128))
        sheet.stroke([BODY[1], (-0.14, -0.25), (-0.148, -0.17)], 0.004, DARK)
        for x in (0.186, 0.2):
            sheet.stroke([(x, -0.583), (x - 0.006, -0.61)], 0.005, DARK)
        sheet.oval(0.215, -0.562, 0.004, 0.004, (15, 15, 20))
        return sheet.soften()


def _coat(sheet: Canvas, rng: np.random.Generator) -> Array:
    """Brown Voronoi cells with cream between them."""
    left, top, right, bottom = BOUNDS
    grid = np.mgrid[left:right:PATCH_UNITS, top:bottom:PATCH_UNITS].reshape(2, -1).T
    cells = cv2.Subdiv2D((-1000, -1000, 2000, 2000))  # thousandths of a unit
    cells.insert([(x, y) for x, y in 1000 * (grid + rng.uniform(-0.4, 0.4, grid.shape) * PATCH_UNITS)])
    sheet.wash((160, 206, 232))
    for corners, centre in zip(*cells.getVoronoiFacetList([]), strict=True):
        patch = np.clip(0.74 * np.subtract(corners, centre), -1000 * PATCH_UNITS, 1000 * PATCH_UNITS) + centre
        sheet.polygon(patch / 1000, np.array((42, 92, 162)) * rng.uniform(0.75, 1.1))
    sheet.wash((150, 192, 218), (sheet.rows() + 0.19) / 0.1)
    sheet.shade(0.95 + 0.06 * sheet.noise(rng, 0.08, 0.8))
    return sheet.pixels
