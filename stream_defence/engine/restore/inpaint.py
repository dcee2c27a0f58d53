"""Fills what no frame saw from its surroundings."""

import numpy as np

from ...compute.jit import inlined, kernel
from ...compute.simd import LANES, load, most, total
from ...frame import Array, Image

f32 = np.float32

SLIGHT = 32
"""Of 255: a smaller share of guess changes too little to be worth the time."""
KNOWN = 100
"""Of 255: a pixel with a smaller share of guess can be guessed from."""
REACH = 48
"""Steps that are searched in each direction."""
AGREE = 15.0
"""Grey levels: a line whose two ends differ by less probably runs along an edge, not across it."""


@inlined
def _worth_guessing(unseen: Array, top: int, bottom: int, left: int, right: int) -> bool:
    for y in range(top, bottom):
        for x in range(left, right):
            if unseen[y, x] >= SLIGHT:
                return True
    return False


@inlined
def _run_is_seen(unseen: Array, top: int, bottom: int, left: int) -> bool:
    """A quick test of the next `LANES` columns."""
    width = unseen.shape[1]
    if left + LANES > width:
        return False
    worst = load(unseen, top * width + left)
    for y in range(top + 1, bottom):
        worst = most(worst, load(unseen, y * width + left))
    return total(most(worst - (SLIGHT - 1), 0)) == 0


@inlined
def _line_end(image: Image, unseen: Array, x: int, y: int, dx: int, dy: int) -> tuple[f32, f32, f32, f32]:
    """The colour of the first known pixel along a line, and 1 over its distance: 0 if there is none."""
    for n in range(1, REACH):
        x, y = x + dx, y + dy
        if not (0 <= x < unseen.shape[1] and 0 <= y < unseen.shape[0]):
            break
        if unseen[y, x] < KNOWN:
            nearness = f32(0.707 if dx and dy else 1) / f32(n)
            return f32(image[y, x, 0]), f32(image[y, x, 1]), f32(image[y, x, 2]), nearness
    return f32(0), f32(0), f32(0), f32(0)


@inlined
def _guess(image: Image, unseen: Array, x: int, y: int, step: int) -> tuple[f32, f32, f32, f32]:
    """The weighted sum of the colours that four lines give, and of their weights."""
    blue = green = red = mass = f32(0)
    for dx, dy in ((step, 0), (0, step), (step, step), (step, -step)):
        a, b = _line_end(image, unseen, x, y, dx, dy), _line_end(image, unseen, x, y, -dx, -dy)
        apart = abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2]) if a[3] * b[3] > 0 else f32(6 * AGREE)
        weight = f32(1) / (apart + f32(3 * AGREE))
        blue += weight * (a[0] * a[3] + b[0] * b[3])
        green += weight * (a[1] * a[3] + b[1] * b[3])
        red += weight * (a[2] * a[3] + b[2] * b[3])
        mass += weight * (a[3] + b[3])
    return blue, green, red, mass


@kernel
def inpaint(image: Image, unseen: Array, step: int) -> float:
    """Blend a guess into each pixel, in place, by its share in `unseen`. Returns the share guessed.

    The guess joins the nearest known pixels along four lines, and is made once for `step` x `step` pixels.
    """
    height, width = unseen.shape
    guessed, run = 0, max(LANES // step, 1) * step
    for top in range(0, height, step):
        bottom = min(top + step, height)
        for start in range(0, width, run):
            if run <= LANES and _run_is_seen(unseen, top, bottom, start):
                continue
            for left in range(start, min(start + run, width), step):
                right = min(left + step, width)
                if not _worth_guessing(unseen, top, bottom, left, right):
                    continue
                guess = _guess(image, unseen, left, top, step)
                for y in range(top, bottom):
                    for x in range(left, right):
                        guessed += unseen[y, x] > 127
                        share = f32(unseen[y, x]) * f32(1 / 255 if guess[3] > 0 else 0)
                        for c in range(3):
                            before = f32(image[y, x, c])
                            image[y, x, c] = (
                                before + (guess[c] / (guess[3] + f32(1e-12)) - before) * share + f32(0.5)
                            )
    return guessed / unseen.size
