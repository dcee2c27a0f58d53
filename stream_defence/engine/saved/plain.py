"""Tells whether a plain sheet fills the view behind the fence, and how that sheet would look without it."""

from functools import lru_cache

import cv2
import numpy as np

from ...frame import Array, Image
from ..geometry import resize

f32 = np.float32

JUDGED_AREA = 160 * 90
"""Pixels at which a frame's plainness is judged."""
WIDEST_POST = 0.35
"""As a share of the root of the picture's area. What is wider counts as scene."""
UNEVEN = 0.075
"""The share of its level by which a sheet may stray from a smooth surface, on all but 3% of the picture."""
HAZY = 0.11
"""The same for a sheet together with the mesh before it, whose wires differ in their light."""
CLEAR, SHOWING = 0.35, 0.65
"""Shares of the picture that must match the sheet: if that is the lightest or darkest in it, and if not."""
GRAIN = 5.0
"""Grey levels of curvature that the plainest fifth of a sheet may have. Gravel and leaves have more."""
NEUTRAL = 0.7
"""The least ratio of a sheet's weakest colour to its strongest, which keeps out a lawn and a blue sky."""
DARKEST = 10
"""The grey level under which the lens is taken to be covered."""
PEDESTAL = 30.0
"""Grey levels that are added before a logarithm, so that the noise of a dark sheet does not rule it."""
FILLED = 0.9
"""The share of the fence's depth that a closing must fill, to be wide enough for its wires."""


def sheet_level(image: Image) -> float | None:
    """The grey level of the sheet that fills the view, or None if none does."""
    height, width = image.shape[:2]
    zoom = min(1.0, (JUDGED_AREA / (width * height)) ** 0.5)
    small = resize(image, (max(1, round(width * zoom)), max(1, round(height * zoom))))
    sheet = _without_wires(small)
    if sheet is None or _grain(image) > GRAIN:
        return None
    colour = np.array(cv2.mean(sheet)[:3])
    neutral = colour.min() + 10 >= NEUTRAL * (colour.max() + 10)
    return float(colour.mean()) if neutral and colour.mean() >= DARKEST else None


def clear_weights(evidence: Array) -> Array:
    """(h, w) float32: 1 where there is no fence, from a picture that is high there and dips at the wires."""
    smooth = cv2.GaussianBlur(evidence, (0, 0), 0.8)
    surface = _surface(smooth)
    smooth -= surface
    widest = WIDEST_POST * evidence.size**0.5
    sides = [_odd(widest / 1.5**step) for step in range(7, -1, -1)]
    depths = [cv2.morphologyEx(smooth, cv2.MORPH_BLACKHAT, np.ones((side, side), np.uint8)) for side in sides]
    volumes = np.array([cv2.norm(depth, cv2.NORM_L2SQR) for depth in depths])
    depth = depths[min(int(np.argmax(volumes >= FILLED * volumes[-1])) + 1, len(depths) - 1)]
    shallow, deep = np.percentile(depth[::2, ::2], (15, 99)).astype(f32)
    return np.exp(-np.square(np.maximum(depth - shallow, 0) / f32(shallow + 0.02 * deep + 1e-4)))


def bare_sheet(light: Array, clear: Array) -> Array:
    """A picture carried smoothly from its clear pixels across the others."""
    surface = np.exp(np.dstack([_surface(np.log(light[..., c] + 100), clear) for c in range(3)]))
    sums = [np.dstack([(light + 100) / surface * clear[..., None], clear])]
    while min(sums[-1].shape[:2]) > 2:
        sums.append(cv2.pyrDown(sums[-1]))
    spread = sums[-1]
    for level in range(len(sums) - 2, -1, -1):
        spread = cv2.pyrUp(spread, dstsize=sums[level].shape[1::-1])
        if level >= 2:
            spread = sums[level] + f32(0.1) * spread
    return spread[..., :3] / spread[..., 3:] * surface - 100


def _without_wires(small: Image) -> Image | None:
    """The sheet, if there is one behind wires that are darker than it, lighter, or both."""
    side = _odd(WIDEST_POST * (small.size / 3) ** 0.5)
    wide, narrow = (np.ones((n, n), np.uint8) for n in (side, _odd(side / 5)))
    bounds = [cv2.morphologyEx(small, way, wide) for way in (cv2.MORPH_CLOSE, cv2.MORPH_OPEN)]
    # A green wire may be lighter than a dark sheet in one colour, and darker in the others.
    darkest = cv2.morphologyEx(cv2.cvtColor(small, cv2.COLOR_BGR2GRAY), cv2.MORPH_OPEN, wide)
    bounds.append(cv2.cvtColor(darkest, cv2.COLOR_GRAY2BGR))
    middle = cv2.medianBlur(small, side)
    if _alike(small, middle).mean() >= SHOWING and _is_even(middle):
        return middle
    even = [(_alike(small, bound), bound) for bound in bounds if _is_even(bound)]
    even.sort(key=lambda pair: -pair[0].mean())
    if even and even[0][0].mean() >= CLEAR:
        return even[0][1]
    # A mesh that is out of focus, or bright, leaves little clear. But its gaps are all over, and apart from
    # its posts it is an even haze.
    haze = cv2.blur(cv2.blur(small, narrow.shape), narrow.shape)  # once leaves a coarse mesh's ripple
    usual = cv2.medianBlur(haze, side)
    if _is_even(usual, HAZY) and _alike(haze, usual, HAZY).mean() >= SHOWING:
        return next((bound for alike, bound in even if cv2.dilate(alike, narrow).mean() >= SHOWING), None)
    return None


def _alike(small: Image, sheet: Image, share: float = UNEVEN) -> Array:
    close = cv2.absdiff(small, sheet) <= cv2.convertScaleAbs(sheet, alpha=share, beta=share * PEDESTAL)
    return (close[..., 0] & close[..., 1] & close[..., 2]).astype(np.uint8)


def _is_even(sheet: Image, share: float = UNEVEN) -> bool:
    logs = np.log(sheet[::2, ::2] + f32(PEDESTAL)).reshape(-1, 3)
    terms = _terms(*sheet[::2, ::2].shape[:2])
    strays = logs - terms @ np.linalg.lstsq(terms, logs, rcond=None)[0]
    return bool(np.percentile(np.abs(strays).max(axis=1), 97) <= share)


def _grain(image: Image) -> float:
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    while grey.size > 16 * JUDGED_AREA:
        grey = cv2.pyrDown(grey)
    # The least of four curvatures, as a wire is smooth along its length.
    taps = np.array([1, -2, 1], f32)
    ways = taps[None], taps[:, None], np.diag(taps), np.diag(taps)[::-1]
    bends = [cv2.blur(np.abs(cv2.filter2D(grey, cv2.CV_32F, way)), (3, 3))[::3, ::3] for way in ways]
    return float(np.percentile(np.min(bends, axis=0), 20))


def _surface(plane: Array, weight: Array | None = None) -> Array:
    """The quadratic surface that fits a plane best."""
    height, width = plane.shape
    weight = np.ones_like(plane) if weight is None else weight
    sums, mass = (
        cv2.resize(part, (48, 32), interpolation=cv2.INTER_AREA).ravel() for part in (plane * weight, weight)
    )
    terms = _terms(32, 48)[:, :6]
    ridge = np.diag([0, *[1e-4 * mass.sum()] * 5])
    fitted = terms @ np.linalg.solve(terms.T * mass @ terms + ridge, terms.T @ sums)
    return cv2.resize(fitted.reshape(32, 48).astype(f32), (width, height))


@lru_cache(maxsize=4)
def _terms(rows: int, columns: int) -> Array:
    """(pixels, 10): the terms of a cubic surface, by degree."""
    y, x = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, columns), indexing="ij")
    return np.stack([(x ** (degree - n) * y**n).ravel() for degree in range(4) for n in range(degree + 1)], 1)


def _odd(length: float) -> int:
    return max(3, int(length) | 1)
