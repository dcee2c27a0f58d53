"""Registers a frame to a matte.

A thin or blurred wire is mostly scene, so matching two frames would follow the scene. Here a frame is
matched to the fence alone, drawn over a flat scene whose level is fitted in each tile.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...compute.jit import kernel
from ...compute.simd import LANES, load, root, splat, store, total, totals
from ...frame import Array
from . import grids
from .planar import fit_motion
from .warp import BORDER, TILE, Canvas, bordered, inside, tiles

f32 = np.float32

OPACITY, LOOK = range(2)
"""The planes of a template: the opacity, and the fence's grey level times it."""
SAMPLES = 9000
"""Pixels of a frame that vote for its shift in a far search. A third of them do in a near one."""
SURROUNDINGS = (21, 21)
"""Pixels whose mean stands for the scene, in that vote."""
CONTRAST = 20.0
"""Grey levels: more between a pixel and its surroundings adds little to its vote."""
FAR_PENALTY = 0.004
"""The share of its votes that a shift loses for each pixel from the expected one: a mesh matches many."""
NEAR, FAR = 7, 55
"""Pixels searched around a guess that is trusted, and one that is not."""
LARGE_SIDE = 500
"""Pixels of a matte from which a burst's jump may be further than `FAR`."""
REGIONS, SLACK, CANDIDATES = 4, 5, 3
"""A far search lets each of so many squared regions stray so many pixels, and tries so many shifts."""
WIRE_NOISE = 6.0
"""Grey levels by which a wire differs from its template."""


@dataclass(frozen=True)
class Fit:
    motion: Array
    match: float
    """How well the frame shows the fence there. It compares only with other fits to the same template."""


class Template:
    """`opacity` and `grey` are (h, w) uint8, and `foreground` is the fence's grey level in each tile."""

    def __init__(self, opacity: Array, grey: Array, foreground: Array) -> None:
        height, width = opacity.shape
        wide = cv2.resize(foreground, None, fx=TILE, fy=TILE)[:height, :width]
        solid = cv2.pow(opacity.astype(f32) * f32(1 / 255), 4)
        look = cv2.multiply(cv2.blendLinear(grey, wide, solid, 1 - solid), opacity, scale=1 / 255)
        self._planes, self._foreground = bordered(np.stack([opacity, look])), foreground
        self._seen = np.stack([grey, opacity])
        self._soft = np.stack([_soften(plane) for plane in self._planes])
        self._ridges = np.zeros(self._planes.shape[1:], f32)
        self._ridges[BORDER:-BORDER, BORDER:-BORDER] = opacity.astype(f32) - cv2.blur(opacity, SURROUNDINGS)

    def follow(self, grey: Array, guess: Array, steps: int) -> Fit:
        """Improve a guess of the motion from `grey` to here that is right within a few pixels."""
        around = cv2.blur(grey, SURROUNDINGS)
        shift = _peaks(self._votes(grey, around, guess, NEAR, 1)[0], 1)[0]
        return self._refine(grey, around, guess + shift[:, None, None], steps)

    def search(self, grey: Array, guess: Array) -> Fit:
        """The same for a guess that may be far out, and wrong about turn, zoom and slant."""
        around, reach = cv2.blur(grey, SURROUNDINGS), min(FAR, max(grey.shape) // 6)
        votes = np.stack(
            [cv2.GaussianBlur(v, (5, 5), 1) for v in self._votes(grey, around, guess, reach, REGIONS)]
        )
        slack = np.ones((2 * SLACK + 1,) * 2, np.uint8)
        tolerant = np.sum([cv2.blur(cv2.dilate(v, slack), (SLACK, SLACK)) + v / 2 for v in votes], axis=0)
        starts = [guess + _bend(votes, shift, guess.shape[1:]) for shift in _peaks(tolerant, CANDIDATES)]
        if max(grey.shape) > LARGE_SIDE:
            starts.append(self._search_halved(grey, guess))
        fits = [self.follow(grey, guess, 3), *(self._refine(grey, around, start, 3) for start in starts)]
        return self._refine(grey, around, self.choose(grey, fits, guess, FAR_PENALTY).motion, 4)

    def refine(self, grey: Array, guess: Array, steps: int) -> Fit:
        """The same for a guess that is right within a pixel or two."""
        return self._refine(grey, cv2.blur(grey, SURROUNDINGS), guess, steps)

    def choose(self, grey: Array, fits: Sequence[Fit], expected: Array, penalty: float) -> Fit:
        """A regular mesh matches one cell on as well, but that is further, and its posts then change.

        `penalty` is the share that is added to that change for each pixel from the `expected` motion.
        """

        def merit(fit: Fit) -> float:
            far = 1 + penalty * float(np.abs(fit.motion - expected).mean())
            return fit.match / (far * self._change(grey, fit.motion)) ** 2

        return max(fits, key=merit)

    def polish(self, grey: Array, motion: Array) -> Array:
        """One more step, for a motion that is right within a pixel or two."""
        return self._step([(_soften(grey), self._soft), (grey, self._planes)], motion)

    def match(self, grey: Array, motion: Array) -> float:
        return float(self._votes(grey, cv2.blur(grey, SURROUNDINGS), motion, 0, 1).sum())

    def _search_halved(self, grey: Array, guess: Array) -> Array:
        """The motion that a search finds at half the size, where it reaches twice as far."""
        size = grey.shape[1] // 2, len(grey) // 2
        ours, own, opacity = (cv2.resize(plane, size) for plane in (grey, *self._seen))
        half = Template(opacity, own, cv2.resize(self._foreground, tiles(size)[::-1]))
        return 2 * _on_tiles(half.search(ours, _on_tiles(guess, tiles(size)) / 2).motion, guess.shape[1:])

    def _change(self, grey: Array, motion: Array) -> float:
        """Grey levels by which the wires differ from those of the template's own frame, on average."""
        theirs, opacity = (
            Canvas(np.zeros((2, *grey.shape), np.uint8)).lay(bordered(self._seen), motion).planes
        )
        weight = np.square(opacity, dtype=f32)
        return float((weight * cv2.absdiff(grey, theirs)).sum() / (weight.sum() + 1)) + WIRE_NOISE

    def _votes(self, grey: Array, around: Array, motion: Array, reach: int, regions: int) -> Array:
        count = SAMPLES if regions > 1 else SAMPLES // 3
        votes = _vote(grey, around, self._ridges, self._foreground, motion, reach, regions, count)
        return votes[..., : 2 * reach + 1]

    def _refine(self, grey: Array, around: Array, motion: Array, steps: int) -> Fit:
        motion = self._step(
            [(_soften(grey), self._soft)] * steps + [(grey, self._planes)] * min(steps, 2), motion
        )
        return Fit(motion, float(self._votes(grey, around, motion, 0, 1).sum()))

    @staticmethod
    def _step(pairs: list[tuple[Array, Array]], motion: Array) -> Array:
        equations = np.empty((5, *motion.shape[1:]), f32)
        for picture, planes in pairs:
            _normal_equations(picture, planes, motion, equations)
            motion = fit_motion(equations, motion)
        return motion


def _on_tiles(motion: Array, shape: tuple[int, ...]) -> Array:
    return np.stack([cv2.resize(plane, shape[::-1]) for plane in motion])


def _peaks(votes: Array, count: int) -> list[Array]:
    """The best shifts (x, y) that lie apart, with the nearer favoured."""
    reach = len(votes) // 2
    shifts = np.arange(-reach, reach + 1, dtype=f32)
    votes, peaks = (votes - votes.min()) * (1 - FAR_PENALTY * np.hypot(shifts, shifts[:, None])), []
    for _ in range(count):
        place = cv2.minMaxLoc(votes)[3]
        peaks.append(shifts[list(place)])
        cv2.circle(votes, place, 2 * SLACK, (0,), -1)
    return peaks


def _bend(votes: Array, shift: Array, cells: tuple[int, ...]) -> Array:
    """The affine motion near `shift` that passes through the regions' own best shifts."""
    reach = votes.shape[1] // 2
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    places = (np.indices((REGIONS, REGIONS)).reshape(2, -1).T + 0.5) * 2 / REGIONS - 1
    terms, model = np.c_[np.ones(len(places)), places], np.vstack([shift, np.zeros((2, 2))])
    for slack in (1.5 * SLACK, SLACK, SLACK / 2):
        found, weights = [], []
        for surface, (u, v) in zip(votes, terms @ model, strict=True):
            left, top = (int(np.clip(side + reach - slack, 0, 2 * reach)) for side in (u, v))
            near = np.s_[top : top + int(2 * slack) + 1, left : left + int(2 * slack) + 1]
            lean = surface[near] * (1 - 0.3 * np.hypot(x[near] - u, y[near] - v) / slack)
            found.append((x[near].flat[lean.argmax()], y[near].flat[lean.argmax()]))
            weights.append(max(float(lean.max()), 1e-6) ** 2)
        weighted = terms.T * weights / sum(weights)
        model += np.linalg.solve(weighted @ terms + 0.01 * np.eye(3), weighted @ (found - terms @ model))
    down, across = ((np.arange(n) + 0.5) * 2 / n - 1 for n in cells)
    return np.stack([a + b * down[:, None] + c * across for a, b, c in model.T]).astype(f32)


def _soften(plane: Array) -> Array:
    """Widens the wires, so that a step can find one from further away."""
    return cv2.GaussianBlur(plane, (5, 5), 1.3)


@kernel
def _vote(
    grey: Array,
    around: Array,
    ridges: Array,
    foreground: Array,
    motion: Array,
    reach: int,
    regions: int,
    count: int,
) -> Array:
    """For each of `regions` squared parts of the frame, and each whole shift added to `motion`:
    how far the pixels that lean to the fence's grey lie on it."""
    (height, width), (tall, wide) = grey.shape, ridges.shape
    side = 2 * reach + 1
    row_lanes = -(-side // LANES) * LANES
    votes, mass = np.zeros((regions**2, side, row_lanes), f32), 1.0
    down, to_region_x, to_region_y = height / count, regions / width, regions / height
    for n in range(count):  # the R2 sequence, which no mesh is in step with
        column, row = (n * 49471 & 0xFFFF) * width >> 16, int(n * down)
        u, v = grids.between(motion, f32((column - 7.5) / TILE), f32((row - 7.5) / TILE))
        x, y = f32(column) + u, f32(row) + v
        if not (0 <= x < width and 0 <= y < height):
            continue
        level = f32(around[row, column])
        ours, wire = f32(grey[row, column]) - level, f32(foreground[int(y) // TILE, int(x) // TILE]) - level
        vote = ours * wire / ((abs(ours) + f32(CONTRAST)) * (abs(wire) + f32(CONTRAST)))
        left, top = int(x + 0.5) + BORDER - reach, int(y + 0.5) + BORDER - reach
        mass, first = mass + 1, (int(row * to_region_y) * regions + int(column * to_region_x)) * side
        for lane in range(0, row_lanes, LANES):
            if 0 <= left + lane <= wide - LANES:
                for j in range(max(0, -top), min(side, tall - top)):
                    at = (first + j) * row_lanes + lane
                    store(votes, at, load(votes, at) + load(ridges, (top + j) * wide + left + lane) * vote)
    return votes / f32(mass)


@kernel
def _normal_equations(grey: Array, planes: Array, motion: Array, out: Array) -> None:
    """One Lucas-Kanade step for each tile, from every other row, laid out as `match.normal_equations`."""
    (height, width), (_, tall, wide) = grey.shape, planes.shape
    rows = np.empty(TILE // 2 * 7 * LANES, f32)
    out[:] = 0
    for row in range(motion.shape[1]):
        for column in range(motion.shape[2]):
            left, top = min(column * TILE, width - TILE), min(row * TILE, height - TILE)
            x, y = f32(left) + motion[0, row, column], f32(top) + motion[1, row, column]
            if not (-TILE < x < width and -2 < y < height - TILE + 2):
                continue
            i, j = int(np.floor(x)), int(np.floor(y))
            s, t, within = x - f32(i), y - f32(j), inside(x, width)
            seen, square, mass = splat(0), splat(0), splat(1e-3)
            for n in range(TILE // 2):
                line = 2 * n + (column & 1)
                for plane in (OPACITY, LOOK):
                    at, to = (
                        (plane * tall + j + line + BORDER) * wide + i + BORDER,
                        (7 * n + 3 * plane) * LANES,
                    )
                    a, b = load(planes, at), load(planes, at + 1)
                    c, d = load(planes, at + wide), load(planes, at + wide + 1)
                    upper, lower = a + (b - a) * s, c + (d - c) * s
                    store(rows, to, upper + (lower - upper) * t)
                    near = at + (s > 0.5) + wide * (t > 0.5)
                    store(rows, to + LANES, (load(planes, near + 1) - load(planes, near - 1)) * 0.5)
                    store(rows, to + 2 * LANES, (load(planes, near + wide) - load(planes, near - wide)) * 0.5)
                through = 1 - load(rows, 7 * n * LANES) * (1 / 255)
                rest = load(grey, (top + line) * width + left) - load(rows, (7 * n + 3) * LANES)
                store(rows, (7 * n + 6) * LANES, rest)
                seen, square = seen + through * rest, square + rest * rest
                mass += through * through
            level = total(seen) / total(mass)
            texture = max(total(square) - level * total(seen), f32(0)) / total(mass)
            xx = xy = yy = xt = yt = splat(0)
            for at in range(0, rows.size, 7 * LANES):
                through = 1 - load(rows, at) * (1 / 255)
                error = load(rows, at + 6 * LANES) - through * level
                dx = load(rows, at + 4 * LANES) - load(rows, at + LANES) * (level / 255)
                dy = load(rows, at + 5 * LANES) - load(rows, at + 2 * LANES) * (level / 255)
                noise = through * through * texture + WIRE_NOISE**2
                weight = within / root(noise * (noise + error * error) * ((dx * dx + dy * dy) * 4e-3 + 1))
                wx, wy = weight * dx, weight * dy
                xx, xy, yy, xt, yt = (
                    xx + wx * dx,
                    xy + wx * dy,
                    yy + wy * dy,
                    xt + wx * error,
                    yt + wy * error,
                )
            sums = totals((xx, xy, yy, xt, yt, xx, xx, xx))
            for n in range(5):
                out[n, row, column] = sums[n]
