"""The scene's dense motion, from pixels that are not fence in either frame."""

import numpy as np

from ...compute.jit import kernel
from ...compute.simd import LANES, load, root, store
from ...frame import Array
from ..geometry import CELL
from .grids import rescale, still
from .match import XT, XX, XY, YT, YY, best_shift, normal_equations
from .pyramid import Pyramid

f32 = np.float32

STIFFNESS = 10.0
"""The pull between neighbouring cells, against the grey levels of mismatch in one."""
CREASE = 0.15
"""Pixels between neighbouring cells: above this the motion may break, as it does at a depth edge."""
SWEEPS, OVERSHOOT = 10, 1.8
"""Red-black over-relaxation: enough sweeps to carry the motion across a knot."""


def at_level(grid: Array, pyramid: Pyramid, source: int, level: int) -> Array:
    """A copy of a grid of level `source`, for another level."""
    if source == level:
        return grid.copy()
    _, h, w = pyramid[level].shape
    return rescale(grid, h // CELL, w // CELL, 2.0 ** (source - level))


def find_flow(ours: Pyramid, theirs: Pyramid, *, finest: int = 0, steps: int = 2) -> tuple[Array, float]:
    """The motion and the gain between two frames, with nothing known before."""
    top = min(3, ours.depth - 1)
    reach = max(ours[top].shape) // 8 + 1
    grid = best_shift(ours[top], theirs[top], still(ours[top].shape[1:]), reach, cells=60)
    gain = 1.0
    for level in range(top, finest - 1, -1):
        grid = at_level(grid, ours, min(level + 1, top), level)
        gain = _improve(ours[level], theirs[level], grid, gain, steps + level)
    return at_level(grid, ours, finest, 0), gain


def refine_flow(
    ours: Pyramid, theirs: Pyramid, grid: Array, gain: float, steps: tuple[int, ...]
) -> tuple[Array, float]:
    """Improve a guess, with `steps[n]` steps at level n. Detail that a level cannot show is kept."""
    for level in range(min(len(steps), ours.depth) - 1, 0, -1):
        before = at_level(grid, ours, 0, level)
        after = before.copy()
        gain = _improve(ours[level], theirs[level], after, gain, steps[level])
        grid = grid + at_level(after - before, ours, level, 0)
    grid = grid.copy()
    return grid, _improve(ours[0], theirs[0], grid, gain, steps[0])


def _improve(ours: Array, theirs: Array, grid: Array, gain: float, steps: int) -> float:
    equations = np.empty((5, *grid.shape[1:]), f32)
    for _ in range(steps):
        gain = normal_equations(ours, theirs, grid, gain, equations)
        relax(equations, grid, STIFFNESS, CREASE, SWEEPS)
    return gain


@kernel
def relax(equations: Array, grid: Array, stiffness: float, crease: float, sweeps: int) -> None:
    """Move each cell, in place, to where its own equations and the pull of its neighbours balance."""
    _, h, w = grid.shape
    first = (w // LANES + 1) * LANES  # slack on both sides lets a vector read past the grid's ends
    size = 2 * first + (h * w // LANES + 1) * LANES
    u, v, u2, v2, right, down, red, black, xx, xy, yy, bx, by = np.arange(13) * size
    work = np.zeros(13 * size, f32)
    for y in range(h):
        for x in range(w):
            cell = np.uint64(first + y * w + x)
            work[np.uint64(u) + cell], work[np.uint64(v) + cell] = grid[0, y, x], grid[1, y, x]
            work[np.uint64(right) + cell], work[np.uint64(down) + cell] = x < w - 1, y < h - 1
            work[np.uint64(black if (x + y) & 1 else red) + cell] = OVERSHOOT
            a, b, c = equations[XX, y, x], equations[XY, y, x], equations[YY, y, x]
            work[np.uint64(xx) + cell], work[np.uint64(xy) + cell], work[np.uint64(yy) + cell] = a, b, c
            work[np.uint64(bx) + cell], work[np.uint64(by) + cell] = equations[XT, y, x], equations[YT, y, x]
    for i in range(first, first + h * w, LANES):
        for link, step in ((right, 1), (down, w)):
            du = load(work, u + i + step) - load(work, u + i)
            dv = load(work, v + i + step) - load(work, v + i)
            store(work, link + i, load(work, link + i) * stiffness / root(du * du + dv * dv + crease**2))
        pull = load(work, right + i) + load(work, right + i - 1) + load(work, down + i)
        pull += load(work, down + i - w)
        a, b, c = load(work, xx + i) + 0.01, load(work, xy + i), load(work, yy + i) + 0.01
        store(work, bx + i, load(work, bx + i) + a * load(work, u + i) + b * load(work, v + i))
        store(work, by + i, load(work, by + i) + b * load(work, u + i) + c * load(work, v + i))
        inverse = 1 / ((a + pull) * (c + pull) - b * b)
        store(work, xx + i, (c + pull) * inverse)
        store(work, xy + i, b * inverse)
        store(work, yy + i, (a + pull) * inverse)
    for _ in range(2 * sweeps):
        for i in range(first, first + h * w, LANES):
            e, s = load(work, right + i), load(work, down + i)
            west, n = load(work, right + i - 1), load(work, down + i - w)
            p = load(work, bx + i) + e * load(work, u + i + 1) + west * load(work, u + i - 1)
            p += s * load(work, u + i + w) + n * load(work, u + i - w)
            q = load(work, by + i) + e * load(work, v + i + 1) + west * load(work, v + i - 1)
            q += s * load(work, v + i + w) + n * load(work, v + i - w)
            old_u, old_v, rate, b = (
                load(work, u + i),
                load(work, v + i),
                load(work, red + i),
                load(work, xy + i),
            )
            store(work, u2 + i, old_u + rate * (load(work, xx + i) * p - b * q - old_u))
            store(work, v2 + i, old_v + rate * (load(work, yy + i) * q - b * p - old_v))
        u, v, u2, v2, red, black = u2, v2, u, v, black, red
    for y in range(h):
        for x in range(w):
            cell = np.uint64(first + y * w + x)
            grid[0, y, x], grid[1, y, x] = work[np.uint64(u) + cell], work[np.uint64(v) + cell]
