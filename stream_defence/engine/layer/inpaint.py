"""Blends a guess into what no frame saw well."""

import numpy as np

from ...backends.interface import BLOCK, EVEN_VARIANCE, SLIGHT_UNCERTAINTY, Unmixed
from ...compute.jit import kernel
from ...compute.pixels import packed_each
from ...compute.pool import WorkerPool
from ...compute.simd import (
    LANES,
    least,
    load,
    load_four,
    load_pixels,
    most,
    rearranger,
    store,
    store_four,
    store_pixels,
)
from ...frame import Array, Image

f32 = np.float32

COLOUR, SPREAD, CORRECTION, AS_GIVEN = 0, 3, 4, 7
"""The last axis of a guess, (h, w, 8) float32: its BGR levels, its variance, BGR levels to add to the
pixel itself, and how far to go back to the frame as it came, where that is not covered."""
RAMP = SLIGHT_UNCERTAINTY
"""Of uncertainty, over which a guess fades in."""

_1, _2, _3 = np.arange(1, 4, dtype=np.uint64)  # unsigned indices need no check for a sign
_LEVELS = rearranger([4 * min(i // 3, 3) + i % 3 for i in range(LANES)])
_FOURTH = rearranger([4 * min(i // 3, 3) + 3 for i in range(LANES)])


def guess_step(zoom: float, pixels: int = 0, most_squares: float = 0) -> int:
    """Returns the pixels in the side of a guess's squares, for a frame `zoom` times as wide as its matte.

    A matte is drawn smaller the wider its wires are, and the guess then has to see further too.
    """
    step = 1 << max(0, int(np.log2(1.05 * zoom)))
    while pixels > step**2 * most_squares:
        step *= 2
    return step


def inpaint(
    given: Image, opacity: Array, scene: Unmixed, guess: Array, step: int, slight: float, pool: WorkerPool
) -> Image:
    """A guess has one entry for each square of `step` pixels. It fades in from an uncertainty of `slight`."""
    image = scene.image.copy()
    across = ((np.arange(image.shape[1]) + 0.5) / step - 0.5).clip(0, guess.shape[1] - 1.001)
    given, opacity, *planes = map(np.ascontiguousarray, (given, opacity, *scene))
    arrays = (given, opacity, *planes, guess, 8 * across.astype(np.intp), (across % 1).astype(f32), image)
    pool.in_bands(lambda *band: _blend(*arrays, step, f32(slight), *band), image.shape, 1)
    return image


@kernel
def _blend(
    given: Image,
    opacity: Array,
    known: Image,
    uncertainty: Array,
    guess: Array,
    places: Array,
    fractions: Array,
    image: Image,
    step: int,
    slight: float,
    first: int,
    end: int,
) -> None:
    """Into a copy of `known`. Pixel x lies `fractions[x]` beyond entry `places[x]` of a guess's row."""
    (rows, columns, _), width = guess.shape, uncertainty.shape[1]
    line, halves = np.empty(8 * columns, f32), np.empty(8 * width, f32)
    blocks = np.empty(width // BLOCK + 1, np.intp)
    for y in range(first, end):
        v = min(max((f32(y) + f32(0.5)) / f32(step) - f32(0.5), f32(0)), f32(rows - 1.001))
        for at in range(0, line.size, LANES):
            at = min(at, line.size - LANES)
            above = load(guess, int(v) * line.size + at)
            store(line, at, above + (load(guess, (int(v) + 1) * line.size + at) - above) * (v - f32(int(v))))
        count, levels = 0, uncertainty[y]
        for left in range(0, width, BLOCK):
            i = np.uint64(min(left, width - BLOCK))
            blocks[count] = i
            count += max(levels[i], levels[i + _1], levels[i + _2], levels[i + _3]) > slight
        for left in blocks[:count]:
            for x in range(left, left + BLOCK):
                for half in range(2):
                    at = places[np.uint64(x)] + 4 * half
                    near, far = load_four(line, at), load_four(line, at + 8)
                    store_four(halves, 4 * (half * width + x), near + (far - near) * fractions[np.uint64(x)])
        for left in blocks[:count]:
            at, colour, rest = y * width + left, load(halves, 4 * left), load(halves, 4 * (width + left))
            level, own = packed_each(load_four(uncertainty, at)), load_pixels(known, 3 * at)
            variance, spread = level * EVEN_VARIANCE, _FOURTH(colour) * (255.01 - level)
            share = variance * variance / (variance * variance + spread * spread + 1e-9)
            change = (_LEVELS(colour) - own) * share + _LEVELS(rest)
            back = _FOURTH(rest) * (1 - packed_each(load_four(opacity, at)) * (1 / 255))
            change += (load_pixels(given, 3 * at) - own - change) * back
            store_pixels(image, 3 * at, own + change * least(most((level - slight) * (1 / RAMP), 0), 1) + 0.5)
