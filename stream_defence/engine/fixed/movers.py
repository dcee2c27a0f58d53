"""Fills a wire that crosses something that moves from that same thing, in the frames before and after.

The scene's flow is too coarse for a player, so each is matched here at the frame's own size.
"""

from collections.abc import Mapping

import cv2
import numpy as np

from ...backends.interface import MISMATCH, MOVE_X, MOVE_Y, Fusion, Unmixed
from ...compute.jit import inlined, kernel
from ...compute.simd import LANES, load, splat, store, total
from ...frame import Array

f32 = np.float32

CELL, ROWS, COLUMNS = 12, 28, 2 * LANES
"""Pixels in the side of a square that has one motion, and those around its middle that are matched."""
REACH = 12
"""Pixels that are searched on each side, for the next frame or the one before."""
HIDDEN, WIDE = 150, 5
"""The uncertainty and the width in pixels from which a hole is worth a search. A guess does for the rest."""
STILL_SHARE = 0.01
"""The say in a match of a pixel of the still scene, against one that has moved."""
UNMATCHED = 3000.0
"""The squared error of a source where nothing could be compared."""
PRIOR_PIXELS = 4.0
"""Every match has so many pixels with that error, so that one on a few sure pixels cannot win."""

_BORDER = COLUMNS + CELL + 3 * REACH
_SURE = np.rint(255 * (1 - np.arange(256) / 255) ** 3).astype(np.uint8)


def hidden_cells(uncertainty: Array) -> Array | None:
    """Returns (n, 2): the row and column of each cell beside a hole that is worth a search, if one is."""
    cores = cv2.erode(uncertainty, np.ones((WIDE, WIDE), np.uint8))[::2, ::2]
    if (places := cv2.findNonZero(cv2.threshold(cores, HIDDEN, 255, cv2.THRESH_BINARY)[1])) is None:
        return None
    cells = np.zeros(_grid(uncertainty), np.uint8)
    columns, rows = 2 * places.reshape(-1, 2).T.astype(np.intp) // CELL
    cells[rows, columns] = 1
    return np.ascontiguousarray(np.argwhere(cv2.dilate(cells, np.ones((2, 2), np.uint8))))


def plan(own: Unmixed, moved: Array, cells: Array, sources: Mapping[int, Unmixed], index: int) -> Fusion:
    """Finds what has `moved` around those `cells` of frame `index` in each source.

    `sources` are by their distance in frames, with the nearer ones first.
    """
    field = np.zeros((*_grid(moved), len(sources), 4), f32)
    field[..., MISMATCH] = UNMATCHED
    ours, order = _bordered(own, cv2.max(moved, np.array(255 * STILL_SHARE))), list(sources)
    for n, (away, source) in enumerate(sources.items()):
        guesses, reach = np.zeros_like(cells), REACH
        if abs(away) > 1 and (nearest := away // abs(away)) in sources:
            steps = field[cells[:, 0], cells[:, 1], order.index(nearest), :2]
            guesses[:], reach = (steps * abs(away)).clip(-2 * REACH, 2 * REACH), REACH // 3
        _match(*ours, *_bordered(source), cells, guesses, reach, field, n)
    gains = np.ones((len(order), 3), f32)
    return Fusion(own, [index + away for away in order], field, gains, (1 / CELL, 0, 1 / CELL, 0))


def _grid(plane: Array) -> tuple[int, int]:
    """Returns the rows and columns of cells, with the spare ones that a back end needs to interpolate."""
    return len(plane) // CELL + 4, plane.shape[1] // CELL + 3


def _bordered(scene: Unmixed, say: Array | None = None) -> tuple[Array, Array]:
    """Returns its grey levels and their weights, with room for a search beyond the edges."""
    grey, weight = cv2.cvtColor(scene.image, cv2.COLOR_BGR2GRAY), cv2.LUT(scene.uncertainty, _SURE)
    weight = weight if say is None else cv2.multiply(weight, say, scale=1 / 255)
    border = _BORDER, _BORDER, _BORDER, _BORDER, cv2.BORDER_CONSTANT
    return cv2.copyMakeBorder(grey, *border), cv2.copyMakeBorder(weight, *border)


@inlined
def _error(window: Array, grey: Array, weight: Array, at: int, skip: int) -> float:
    """Returns the mean squared difference to the window whose corner is `at`, from one row in `skip`."""
    squares = mass = splat(0)
    for row in range(0, ROWS, skip):
        for column in range(0, COLUMNS, LANES):
            here, there = 2 * (row * COLUMNS + column), at + row * grey.shape[1] + column
            apart, both = (
                load(window, here) - load(grey, there),
                load(window, here + LANES) * load(weight, there),
            )
            squares, mass = squares + both * apart * apart, mass + both
    prior = f32(PRIOR_PIXELS * 255**2 / skip)
    return (total(squares) + prior * f32(UNMATCHED)) / (total(mass) + prior)


@kernel
def _match(
    grey: Array,
    weight: Array,
    their_grey: Array,
    their_weight: Array,
    cells: Array,
    guesses: Array,
    reach: int,
    field: Array,
    source: int,
) -> None:
    """Searches every other pixel around each guess, and then those beside the best."""
    window, stride = np.empty(2 * ROWS * COLUMNS, f32), grey.shape[1]
    for n in range(len(cells)):
        corner = (
            (_BORDER + cells[n, 0] * CELL - ROWS // 2) * stride + _BORDER + cells[n, 1] * CELL - COLUMNS // 2
        )
        for row in range(ROWS):
            for column in range(0, COLUMNS, LANES):
                here, there = 2 * (row * COLUMNS + column), corner + row * stride + column
                store(window, here, load(grey, there))
                store(window, here + LANES, load(weight, there))
        u, v = guesses[n, 0], guesses[n, 1]
        for far, step, skip in ((reach, 2, 3), (1, 1, 1)):
            x, y, least = u, v, f32(np.inf)
            for j in range(y - far, y + far + 1, step):
                for i in range(x - far, x + far + 1, step):
                    error = _error(window, their_grey, their_weight, corner + j * stride + i, skip)
                    if error < least:
                        u, v, least = i, j, error
        out = field[cells[n, 0], cells[n, 1], source]
        out[MOVE_X], out[MOVE_Y], out[MISMATCH] = u, v, least
