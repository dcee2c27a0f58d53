"""Blends a guess into what no frame saw well."""

import numpy as np

from ...backends.interface import SLIGHT_UNCERTAINTY, Unmixed
from ...compute.jit import kernel
from ...compute.pool import WorkerPool
from ...compute.simd import LANES, load, most, rearranger, store, total
from ...frame import Array, Image
from .surroundings import VARIANCE

f32 = np.float32

COLOUR, SPREAD, CORRECTION, AS_GIVEN = 0, 3, 4, 7
"""The last axis of a guess, (h, w, 8) float32: its BGR levels, its variance, BGR levels to add to the
pixel itself, and how far to go back to the frame as it came, where that is not covered."""
RAMP = SLIGHT_UNCERTAINTY
"""Of uncertainty, over which a guess fades in."""

_RIGHT = rearranger([8 + i % 8 for i in range(LANES)])


def inpaint(
    given: Image, opacity: Array, scene: Unmixed, guess: Array, step: int, slight: float, pool: WorkerPool
) -> Image:
    """A guess has one entry for each square of `step` pixels. It fades in from an uncertainty of `slight`."""
    image, ramp = np.empty_like(scene.image), ((np.arange(256) - slight) / RAMP).clip(0, 1).astype(f32)
    arrays = (given, opacity, *scene, VARIANCE, ramp, guess, image)
    pool.in_bands(lambda *band: _blend(*arrays, step, f32(slight), *band), image.shape, 1)
    return image


@kernel
def _blend(
    given: Image,
    opacity: Array,
    known: Image,
    uncertainty: Array,
    variances: Array,
    ramp: Array,
    guess: Array,
    image: Image,
    step: int,
    slight: float,
    first: int,
    end: int,
) -> None:
    (rows, columns, _), width = guess.shape, uncertainty.shape[1]
    here, zoom = np.empty(LANES, f32), f32(1 / step)
    for y in range(first, end):
        came, source, target = given[y].ravel(), known[y].ravel(), image[y].ravel()
        for at in range(3 * width):
            target[at] = source[at]
        v = min(max((f32(y) + f32(0.5)) * zoom - f32(0.5), f32(0)), f32(rows - 1.001))
        j, t = int(v), v - f32(int(v))
        for left in range(0, width, LANES):
            if left + LANES <= width and total(most(load(uncertainty, y * width + left) - slight, 0)) == 0:
                continue
            for x in range(left, min(left + LANES, width)):
                level = uncertainty[y, np.uint64(x)]
                if level <= slight:
                    continue
                u = min(max((f32(x) + f32(0.5)) * zoom - f32(0.5), f32(0)), f32(columns - 1.001))
                i = int(u)
                above, below = load(guess, 8 * (j * columns + i)), load(guess, 8 * ((j + 1) * columns + i))
                pair = above + (below - above) * t
                store(here, 0, pair + (_RIGHT(pair) - pair) * (u - f32(i)))
                square = variances[level] * variances[level]
                share = square / (square + here[SPREAD] * here[SPREAD])
                back = here[AS_GIVEN] * (f32(1) - f32(opacity[y, np.uint64(x)]) * f32(1 / 255))
                for c in range(3):
                    own = f32(source[np.uint64(3 * x + c)])
                    change = (here[COLOUR + c] - own) * share + here[CORRECTION + c]
                    change += (f32(came[np.uint64(3 * x + c)]) - own - change) * back
                    level_out = own + change * ramp[level] + f32(0.5)
                    target[np.uint64(3 * x + c)] = min(max(level_out, f32(0)), f32(255))
