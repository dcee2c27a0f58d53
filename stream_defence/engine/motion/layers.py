"""Guesses at the motion of something thin that slides over the scene, with no knowledge of its looks."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array, Image
from ..geometry import CELL
from .flow import find_flow
from .grids import pull
from .match import normal_equations
from .planar import fit_motion, flatten
from .pyramid import SLOPE_X, Pyramid
from .warp import tiles

FAINT_EDGE = 6.0
"""Grey levels a pixel: stronger edges all count alike."""
LEAST_PARALLAX, MOST_PARALLAX = 3, 56
"""Pixels."""
PROMINENCE = 5.0
"""Deviations by which a layer's shift has to stand out from the others."""
STEPS = 20


@dataclass(frozen=True)
class SecondLayer:
    motion: Array
    """Planar, as a grid of tiles."""
    scene: Array
    """The mean motion (x, y) of all that is behind it."""
    edges: Array
    unexplained: Array
    """Both (h, w) float32 from 0 to 1: the strength of each edge, and how badly the scene's flow fits it."""

    def has_motion(self, motion: Array) -> bool:
        """Whether a mean motion (x, y) is this layer's."""
        return bool(np.hypot(*motion - self.motion.mean(axis=(1, 2))) < LEAST_PARALLAX)

    def is_nearer_scene(self, motion: Array) -> bool:
        """Whether a mean motion (x, y) is the scene's, rather than this layer's or any other."""
        slide = self.motion.mean(axis=(1, 2)) - self.scene
        return bool(np.hypot(*motion - self.scene) < np.hypot(*slide) / 2)

    def parallax(self, opacity: Array) -> tuple[float, float]:
        """The edges under a matte that do not move with the scene: their share, and their sum."""
        weights = self.edges * opacity[: len(self.edges), : self.edges.shape[1]]
        sliding = float((weights * self.unexplained).sum())
        return sliding / (float(weights.sum()) + 1e-6), sliding


def second_layer(image: Image, other: Image) -> SecondLayer | None:
    """From the edges that the scene's flow leaves unexplained."""
    height, width = (side // CELL * CELL for side in image.shape[:2])
    greys = [cv2.cvtColor(picture[:height, :width], cv2.COLOR_BGR2GRAY) for picture in (image, other)]
    ours, theirs = (Pyramid(grey, np.full_like(grey, 255)) for grey in greys)
    edges, other_edges = _edges(ours), _edges(theirs)
    # Blurred, the flow cannot bend to fit the wires.
    scene = np.stack([cv2.blur(plane, (15, 15)) for plane in find_flow(ours, theirs, finest=1)[0]])
    moved = pull(other_edges, scene, edges.copy())
    left = _unexplained(edges, moved)
    shift = _best_shift(edges * left, moved * left)
    if shift is None:
        return None
    motion, equations = flatten(scene) + shift, np.empty((5, *scene.shape[1:]), np.float32)
    for _ in range(STEPS):
        moved = pull(other_edges, motion, np.zeros_like(edges))
        support = cv2.convertScaleAbs(_near(edges * moved).clip(0) * left, alpha=500)
        normal_equations(Pyramid(greys[0], support)[0], theirs[0], motion, 1.0, equations)
        motion = fit_motion(equations, motion, sag=False)
    if _unexplained(edges, moved).mean() < left.mean():
        return None  # it is the scene, whose flow a bold layer has pulled aside
    grid = np.stack([cv2.resize(plane, tiles(image.shape[1::-1])[::-1]) for plane in motion])
    return SecondLayer(grid, scene.mean(axis=(1, 2)), _near(edges**2), left)


def _edges(pyramid: Pyramid) -> Array:
    """(2, h, w): the direction of each edge, with a length that saturates at 1."""
    slopes = pyramid[0][SLOPE_X : SLOPE_X + 2]
    return slopes / np.sqrt(slopes[0] ** 2 + slopes[1] ** 2 + np.float32(FAINT_EDGE**2))


def _unexplained(edges: Array, moved: Array) -> Array:
    """From 0 to 1."""
    return (2 * _near((edges - moved) ** 2) / (_near(edges**2 + moved**2) + 0.05)).clip(0, 1)


def _near(products: Array) -> Array:
    return cv2.blur(products[0] + products[1], (3, 3))


def _best_shift(ours: Array, theirs: Array) -> Array | None:
    """(2, 1, 1): where the two sets of edges correlate best, if one place stands out."""
    reach = MOST_PARALLAX
    across, down = (
        cv2.matchTemplate(np.pad(b, reach), a, cv2.TM_CCORR) for a, b in zip(ours, theirs, strict=True)
    )
    surface = cv2.add(across, down)
    surface = cv2.blur(surface, (3, 3)) - cv2.blur(surface, (11, 11))
    cv2.circle(surface, (reach, reach), LEAST_PARALLAX, (0,), -1)
    _, peak, _, place = cv2.minMaxLoc(surface)
    return (
        (np.array(place, np.float32) - reach)[:, None, None]
        if peak > PROMINENCE * surface.std() + 1
        else None
    )
