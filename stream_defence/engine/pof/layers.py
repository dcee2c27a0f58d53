"""Guesses at the rigid layers in a pair of frames, of which the fence may be one.

Each tile's edges are correlated with the other frame, which gives a peak for each layer in the tile.
A layer is an affine motion that passes through peaks in many tiles. Whole edges are matched rather
than features, because a feature on a wire is mostly background.
"""

import cv2
import numpy as np

from ...frame import Array
from ..geometry import CELL
from ..motion.flow import at_level
from ..motion.grids import compose, pull
from ..motion.planar import register
from ..motion.pyramid import Pyramid
from ..view import View, edges

COARSE, FINE = (32, 80), (56, 128)
"""A tile's side and its search window's, at levels 1 and 0: half the difference is the most parallax."""
PEAKS, TRIALS = 4, 600
"""Peaks kept in each tile, and planes tried through them."""
APART = 1
"""Working pixels: peaks closer than this are one layer."""
MAX_SLANT = 0.08
"""Pixels of parallax gained for each pixel across the frame."""
SLANT_PENALTY, FAR_PENALTY = 0.3, 0.15
"""The share of its support that the most slanted model loses, and the furthest: a mesh matches many."""


def agreement(ours: Array, theirs: Array, grid: Array) -> Array:
    """(h, w) up to 1: how far two sets of `edges` are the same under a motion, and strong."""
    moved = pull(theirs, grid, np.zeros_like(theirs))
    both = ours * moved - (ours - moved) ** 2
    return cv2.blur(both[0] + both[1], (3, 3))


def as_weight(support: Array) -> Array:
    """An `agreement` as a pyramid's weight, which is full from about a half up."""
    return cv2.convertScaleAbs(np.maximum(support, 0), alpha=500)


def settle(ours: View, theirs: View, grid: Array, steps: int) -> tuple[Array, Array]:
    """Fit a layer's motion to the edges that agree with it. Returns the motion and those edges."""
    for _ in range(steps):
        support = as_weight(agreement(ours.edges, theirs.edges, grid))
        grid = register(Pyramid(ours.grey, support, blend=False), theirs.whole, grid, (2,), sag=False)
    return grid, agreement(ours.edges, theirs.edges, grid)


def find_layer(ours: Pyramid, theirs: Pyramid, guess: Array) -> Array:
    """The motion that most edges share. `guess` need only be right about turn and zoom."""
    guess = at_level(guess, ours, 0, 1)
    moved = edges(theirs[1])
    (shift,) = _search(edges(ours[1]), pull(moved, guess, np.zeros_like(moved)), *COARSE, count=1)
    return at_level(compose(shift, guess), ours, 1, 0)


def find_other_layers(ours: View, theirs: View, known: Array, count: int) -> list[Array]:
    """The motions of the edges that `known` does not explain, the best supported first."""
    moved = pull(theirs.edges, known, np.zeros_like(theirs.edges))
    apart, both = (
        cv2.blur(x[0] + x[1], (3, 3)) for x in ((ours.edges - moved) ** 2, ours.edges**2 + moved**2)
    )
    left = np.minimum(2 * apart / (both + 0.05), 1)
    return [compose(shift, known) for shift in _search(ours.edges * left, moved * left, *FINE, count=count)]


def _search(ours: Array, theirs: Array, tile: int, window: int, *, count: int) -> list[Array]:
    surfaces, centres = _correlate(ours, theirs, tile, window)
    reach = surfaces.shape[1] // 2
    models = _propose(surfaces, centres)
    shifts = np.clip(np.rint(centres @ models).astype(int) + reach, 0, 2 * reach)
    tolerant = np.stack([surface + cv2.dilate(surface, np.ones((3, 3))) for surface in surfaces])
    y, x = np.mgrid[: ours.shape[1] // CELL, : ours.shape[2] // CELL] * CELL + (CELL - 1) / 2
    plausible = 1 - SLANT_PENALTY * np.abs(models[:, 1:]).max(axis=(1, 2)) / MAX_SLANT
    plausible *= 1 - FAR_PENALTY * np.linalg.norm(centres.mean(axis=0) @ models, axis=1) / reach
    grids = []
    for _ in range(count):
        support = tolerant[np.arange(len(centres)), shifts[..., 1], shifts[..., 0]].sum(axis=1)
        model = _polish(models[(support * plausible).argmax()], surfaces, centres)
        for n, (u, v) in enumerate(np.rint(centres @ model).astype(int) + reach):
            cv2.circle(tolerant[n], (int(u), int(v)), 3, 0.0, -1)
        grids.append(np.stack([a + b * x + c * y for a, b, c in model.T]).astype(np.float32))
    return grids


def _correlate(ours: Array, theirs: Array, tile: int, window: int) -> tuple[Array, Array]:
    """For each tile, a sharpened correlation over all shifts, and its centre as (1, x, y)."""
    reach = (window - tile) // 2
    tops, lefts = (np.linspace(0, max(0, n - tile), max(1, round(n / tile - 0.3))) for n in ours.shape[1:])
    ours = cv2.merge(list(ours))
    theirs = cv2.copyMakeBorder(cv2.merge(list(theirs)), reach, window, reach, window, cv2.BORDER_CONSTANT)
    surfaces, centres = [], []
    padded = np.zeros((window, window, 2), np.float32)
    for y in tops.astype(int):
        for x in lefts.astype(int):
            part = ours[y : y + tile, x : x + tile]
            padded[: part.shape[0], : part.shape[1]] = part
            there, here = cv2.dft(theirs[y : y + window, x : x + window]), cv2.dft(padded, nonzeroRows=tile)
            product = cv2.mulSpectrums(there, here, 0, conjB=True)
            surface = cv2.idft(product, flags=cv2.DFT_SCALE)[: 2 * reach + 1, : 2 * reach + 1, 0]
            surface = np.maximum(surface - cv2.blur(surface, (9, 9)), 0)
            surfaces.append(surface / np.sqrt(surface.max() + 1))
            centres.append((1, x + tile / 2, y + tile / 2))
    return np.stack(surfaces), np.array(centres)


def _propose(surfaces: Array, centres: Array) -> Array:
    """(n, 3, 2) affine models: a shift for each peak, and planes through random triples of peaks."""
    side = surfaces.shape[1]
    tops = np.stack([s * (s >= cv2.dilate(s, np.ones((5, 5)))) for s in surfaces]).reshape(len(surfaces), -1)
    best = np.argpartition(-tops, PEAKS, axis=1)[:, :PEAKS]
    peaks = np.stack([best % side, best // side], axis=-1) - side // 2 * 1.0
    shifts = np.zeros((peaks.size // 2, 3, 2))
    shifts[:, 0] = peaks.reshape(-1, 2)
    random = np.random.default_rng(0)
    tiles, ranks = random.integers(len(centres), size=(TRIALS, 3)), random.integers(PEAKS, size=(TRIALS, 3))
    spread = np.abs(np.linalg.det(centres[tiles])) > 1
    planes = np.linalg.solve(centres[tiles[spread]], peaks[tiles[spread], ranks[spread]])
    return np.concatenate([shifts, planes[np.abs(planes[:, 1:]).max(axis=(1, 2)) < MAX_SLANT]])


def _polish(model: Array, surfaces: Array, centres: Array) -> Array:
    """Fit the model again to the highest point near it in each tile."""
    near = np.stack(np.meshgrid(*[np.arange(-APART, APART + 1)] * 2), axis=-1).reshape(-1, 2)
    tiles, reach = np.arange(len(centres)), surfaces.shape[1] // 2
    for _ in range(2):
        guess = centres @ model
        tried = np.clip(np.rint(guess).astype(int)[:, None] + near + reach, 0, 2 * reach)
        heights = surfaces[tiles[:, None], tried[..., 1], tried[..., 0]]
        found, weight = tried[tiles, heights.argmax(axis=1)] - reach, heights.max(axis=1) ** 2 + 1e-6
        weighted = centres.T * weight / weight.sum()
        damping = np.diag([1e-6, 150, 150])
        model = model + np.linalg.solve(weighted @ centres + damping, weighted @ (found - guess))
    return model
