"""Checked and striped cloth, which has a fence's regular lines and is none."""

import cv2
import numpy as np

from stream_defence.frame import Array, Image

from .drawing import Random, chance, colour, spread, turn, waves

_TORSO = np.array([(-0.5, -0.6), (-0.15, -0.75), (0.15, -0.75), (0.5, -0.6), (0.48, 0.9), (-0.48, 0.9)])
_SLEEVE = np.array([(0.5, -0.6), (0.8, -0.2), (0.95, 0.6), (0.7, 0.65), (0.46, -0.15)])
_COLLAR = np.array([(0.0, -0.55), (0.17, -0.82), (0.3, -0.68), (0.2, -0.42)])
_POCKET = np.array([(0.12, -0.3), (0.38, -0.3), (0.38, 0.0), (0.12, 0.0)])


def dress(random: Random, scene: Image) -> Image:
    """A garment of several panels before a square `scene`, or so near that it fills the picture."""
    side = len(scene)
    sett, period = _sett(random), spread(random, 4, 70)
    size, middle = side * spread(random, 0.35, 1.8), side * random.normal(0.5, 0.1, 2)
    lean, out = turn(random.normal(0, spread(random, 0.03, 0.4))), scene.copy()
    panels = [_TORSO, *(panel * (way, 1) for panel in (_SLEEVE, _COLLAR, _POCKET) for way in (1, -1))]
    y, x = np.indices((side, side), np.float32)
    folds = cv2.resize(waves(random, 64, random.integers(3, 14))[: random.integers(12, 65)], (side, side))
    sway = spread(random, 0.3, 6)
    x += sway * folds
    y += sway * waves(random, side, random.integers(3, 9))
    light = 1 + spread(random, 0.02, 0.25) * np.tanh(2 * folds) + 0.1 * waves(random, side, 3)
    for n, panel in enumerate(panels):
        corners = ((panel + random.normal(0, 0.03, panel.shape)) @ lean * size + middle).astype(np.int32)
        (a, b), (c, d) = (turn(random.normal(0, 0.3 if n else 0.03)) @ lean * len(sett) / period).tolist()
        woven = cv2.remap(sett, a * x + b * y, c * x + d * y, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
        inside = cv2.fillPoly(np.zeros((side, side), np.uint8), [corners], (255,))
        cv2.copyTo(cv2.convertScaleAbs(woven * light[..., None]), inside, out)
    return cv2.GaussianBlur(out, (0, 0), spread(random, 0.4, 0.9))


def _sett(random: Random) -> Array:
    """One repeat, (48, 48, 3) float32. Where two stripes cross, their colours mix."""
    dyes = [colour(random), np.full(3, random.uniform(170, 255)), colour(random) * 0.4, colour(random)]
    random.shuffle(dyes)
    threads = np.tile(dyes[0], (48, 1))
    for _ in range(random.choice([1, 1, 2, 3, 5])):
        start = random.integers(44)
        threads[start : start + int(spread(random, 2, 28))] = dyes[random.integers(1, 4)]
    weft = threads if chance(random, 0.8) else threads.mean(axis=0, keepdims=True).repeat(48, axis=0)
    return cv2.blur(((threads[None] + weft[:, None]) / 2).astype(np.float32), (2, 2))
