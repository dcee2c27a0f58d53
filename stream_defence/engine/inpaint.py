"""Fills what no frame saw from its surroundings."""

import numpy as np

from ..backends.jit import kernel
from ..frame import Array, Image
from .tune import T

f32 = np.float32

SLIGHT = T("SLIGHT", 24)
"""Of 255: a smaller share of guess changes too little to be worth the time."""
KNOWN = T("KNOWN", 100)
"""Of 255: a pixel with a smaller share of guess can be guessed from."""
REACH = 48
"""Steps that are searched in each direction."""
AGREE = T("AGREE", 15.0)
"""Grey levels: a line whose two ends differ by less probably runs along an edge, not across it."""


@kernel
def inpaint(image: Image, unseen: Array, step: int) -> float:
    """Blend a guess into each pixel, in place, by its share in `unseen`. Returns the share guessed.

    The guess joins the nearest known pixels along four lines, and is made once for `step` x `step` pixels.
    """
    height, width = unseen.shape
    guessed = 0
    ends, guess = np.empty((2, 4), f32), np.empty(3, f32)
    for top in range(0, height, step):
        bottom = min(top + step, height)
        for left in range(0, width, step):
            right, worst = min(left + step, width), 0
            for y in range(top, bottom):
                for x in range(left, right):
                    worst = max(worst, unseen[y, x])
            if worst < SLIGHT:
                continue
            guess[:] = 0
            mass = f32(0)
            for dx, dy in ((1, 0), (0, 1), (1, 1), (1, -1)):
                for side in range(2):
                    ends[side] = 0
                    stride = step if side else -step
                    x, y = left, top
                    for n in range(1, REACH):
                        x, y = x + dx * stride, y + dy * stride
                        if not (0 <= x < width and 0 <= y < height):
                            break
                        if unseen[y, x] < KNOWN:
                            for c in range(3):
                                ends[side, c] = image[y, x, c]
                            ends[side, 3] = f32(1) / (f32(n) * f32(1.414 if dx and dy else 1))
                            break
                near = ends[0, 3] + ends[1, 3]
                if near == 0:
                    continue
                apart = f32(AGREE * 6)
                if ends[0, 3] * ends[1, 3] > 0:
                    apart = abs(ends[0, 0] - ends[1, 0]) + abs(ends[0, 1] - ends[1, 1]) + abs(ends[0, 2] - ends[1, 2])
                weight = near / (apart + f32(3 * AGREE))
                for c in range(3):
                    guess[c] += weight * (ends[0, c] * ends[0, 3] + ends[1, c] * ends[1, 3]) / near
                mass += weight
            if mass == 0:
                continue
            for y in range(top, bottom):
                for x in range(left, right):
                    share = f32(unseen[y, x]) * f32(1 / 255)
                    guessed += share > 0.5
                    for c in range(3):
                        image[y, x, c] = f32(image[y, x, c]) + (guess[c] / mass - f32(image[y, x, c])) * share + f32(0.5)
    return guessed / unseen.size
