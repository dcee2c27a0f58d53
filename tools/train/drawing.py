"""Random numbers, colours and strokes for the drawn fences and scenes."""

from typing import TypeAlias

import cv2
import numpy as np

from stream_defence.frame import Array

Random: TypeAlias = np.random.Generator

SIDE = 256
"""Pixels: of a training picture."""
ZOOM = 2
"""Fences, and some scenes, are drawn at so many times that size, which shows the network their detail."""
MARGIN = 32
"""Pixels around a scene, by which it can slide behind the fence."""


def spread(random: Random, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(low * (high / low) ** random.random())


def chance(random: Random, share: float) -> bool:
    return bool(random.random() < share)


def waves(random: Random, side: int, count: int | np.integer) -> Array:
    """(side, side) float32 smooth noise of deviation about 1, with `count` bumps across."""
    return cv2.resize(random.standard_normal((int(count),) * 2, np.float32), (side, side), None, 0, 0, 2)


def colour(random: Random) -> Array:
    """BGR levels, more often dull than vivid."""
    tint = random.normal(0, spread(random, 0.03, 0.5), 3)
    return (random.uniform(5, 245) * np.exp(tint)).clip(0, 255)


def stroke(canvas: Array, paths: list[Array], levels: Array, width: float, *, smooth: bool = False) -> None:
    """Each path is (points, 2), in pixels of the canvas."""
    fixed = [(path * 16 + 0.5).astype(np.int32) for path in paths]
    style = cv2.LINE_AA if smooth else cv2.LINE_8
    cv2.polylines(canvas, fixed, False, levels.clip(0, 255).tolist(), max(1, round(width)), style, 4)


def turn(angle: float) -> Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def write(random: Random, canvas: Array, levels: Array, height: float, width: float) -> None:
    """Lines of random letters, `height` pixels tall, in strokes `width` pixels wide."""
    x, y = (int(random.uniform(*span) * len(canvas)) for span in ((-0.5, 0.3), (0.2, 0.6)))
    font = int(random.integers(8))
    ink: Array = np.zeros(canvas.shape[:2], np.uint8)
    for line in range(random.integers(2, 6)):
        text = "".join(map(chr, random.integers(48, random.choice([91, 123]), random.integers(10, 24))))
        cv2.putText(ink, text, (x, y + int(line * 1.5 * height)), font, height / 22, (255,), 1, cv2.LINE_AA)
    # OpenCV 5 has no stroke width for its fonts, so the letters are thinned or thickened to it.
    depth = cv2.distanceTransform(np.asarray(ink > 127, np.uint8), cv2.DIST_L2, 3)
    if (grow := round(width / 2 - float(depth.max()) * 0.7)) != 0:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * abs(grow) + 1,) * 2)
        ink = cv2.dilate(ink, disc) if grow > 0 else cv2.erode(ink, disc)
    if chance(random, 0.6):  # as by hand
        v, u = (
            axis + waves(random, len(ink), 6) * (height / 7) for axis in np.indices(ink.shape, np.float32)
        )
        ink = cv2.remap(ink, u, v, cv2.INTER_NEAREST)
    canvas[ink > 127] = levels.clip(0, 255)
