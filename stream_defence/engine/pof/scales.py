"""A search at two sizes, for a working size larger than the usual one.

Tiles, reaches and blurs are measured in working pixels and suit the usual size, so that is tried first.
The larger one is for meshes too fine to show there.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from ...compute.pool import WorkerPool
from ...frame import Array
from ..geometry import CELL, MIN_SIDE, PAD, crop
from ..view import View
from .acquire import Search, acquire
from .fence import Fence
from .hypothesis import Trial

WORTH_REDUCING = 1.15
"""A working size that is not so many times the usual one is searched as it is."""


def search(views: Sequence[View], zoom: float, rounds: int, pool: WorkerPool) -> Search:
    """`acquire`, for views that are `zoom` times the usual working size."""
    if zoom >= WORTH_REDUCING:
        height, width = crop(views[0].grey).shape
        size = (
            max(MIN_SIDE, round(width / zoom / CELL) * CELL),
            max(MIN_SIDE, round(height / zoom / CELL) * CELL),
        )
        rough = yield from acquire([View(v.index, _resized(v.small, size, PAD)) for v in views], rounds, pool)
        if rough is not None:
            trial = _enlarged(rough, views, pool)
            for _ in range(rounds):
                yield
                trial.polish()
            if trial.shape.lasting:
                return trial
    return (yield from acquire(views, rounds, pool))


def _enlarged(rough: Trial, views: Sequence[View], pool: WorkerPool) -> Trial:
    (height, width), (rough_height, rough_width) = crop(views[0].grey).shape, crop(rough.ours.grey).shape

    def motion(grid: Array) -> Array:
        x, y = (_resized(plane, (width // CELL, height // CELL), PAD // CELL) for plane in grid)
        return np.stack([x * (width / rough_width), y * (height / rough_height)])

    trial = Trial(views, pool)
    trial.slides = [motion(slide) for slide in rough.slides]
    trial.flows = [(motion(flow), gain) for flow, gain in rough.flows]
    trial.fence = Fence(
        trial.ours, cv2.inRange(_resized(rough.fence.verdict.wires, (width, height), PAD), 128, 255)
    )
    return trial


def _resized(plane: Array, size: tuple[int, int], border: int) -> Array:
    inner = plane[border:-border, border:-border]
    inner = cv2.resize(
        inner, size, interpolation=cv2.INTER_AREA if size[0] < inner.shape[1] else cv2.INTER_LINEAR
    )
    return cv2.copyMakeBorder(inner, border, border, border, border, cv2.BORDER_REPLICATE)
