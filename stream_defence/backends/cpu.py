"""The CPU back end: warping, cubic sampling and the robust fit, fused in one kernel."""

from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any

import numpy as np

from ..compute.jit import inlined, kernel
from ..compute.pool import SERIAL, WorkerPool
from ..compute.simd import (
    LANES,
    constant,
    floor,
    least,
    load,
    load_patch,
    load_pixels,
    most,
    pick_from_patch,
    rearranger,
    root,
    splat,
    store,
    store_patch,
    store_pixels,
    total,
)
from ..frame import Array, Image
from .interface import BLOCK, FIT_PASSES, FIT_SCALE, MOVE_X, MOVE_Y, OFFSET, TRUST, Fusion

f32 = np.float32

# A vector holds either one value for each pixel of a block, or one row of it as B, G, R, B, G, R...
_ROW_0, _ROW_1, _ROW_2, _ROW_3 = (
    rearranger([4 * y + min(i // 3, 3) for i in range(LANES)]) for y in range(4)
)
_COLUMN, _ROW = constant([i % BLOCK for i in range(LANES)]), constant([i // BLOCK for i in range(LANES)])
_SPAN = 9
"""Pixels in a row that the loads for one block touch; the last two are loaded but not used."""


class CpuBackend:
    xp: ModuleType = np

    def __init__(self, pool: WorkerPool = SERIAL) -> None:
        self._pool = pool
        self._frames: dict[Hashable, Image] = {}

    def active(self) -> AbstractContextManager[None]:
        return nullcontext()

    def to_host(self, array: Array) -> Array:
        return array

    def hold(self, key: Hashable, image: Image) -> None:
        self._frames[key] = np.ascontiguousarray(image)

    def drop(self, key: Hashable) -> None:
        del self._frames[key]

    def fuse(self, job: Fusion, keep: Hashable | None = None) -> tuple[Image, Array]:
        target = self._frames[job.target]
        sources = np.array([self._frames[key].ctypes.data for key in job.sources], np.intp)
        image, unseen = target.copy(), np.zeros_like(job.cover)
        to_work = np.array(job.to_work, f32)
        arrays = (
            target,
            sources,
            job.cover,
            job.clear,
            job.field,
            job.gains,
            to_work,
            job.cell,
            image,
            unseen,
        )
        pool = self._pool.for_frame(job.cover.size)
        pool.map(lambda band: _fuse(*arrays, *band), _bands(len(image), pool.workers))
        if keep is not None:
            self.hold(keep, image.copy())
        return image, unseen


def _bands(height: int, workers: int) -> list[tuple[int, int]]:
    """Ranges of rows. The last holds the two rows of blocks that may overlap."""
    count = 1 if workers == 1 else 3 * workers  # more than one each, as the fence is not spread evenly
    starts = sorted({height // BLOCK * n // count * BLOCK for n in range(count)})
    return list(zip(starts, [*starts[1:], height], strict=True))


@inlined
def _catmull_rom(t: Any) -> tuple[Any, Any, Any, Any]:
    half, rest = f32(0.5) * t, f32(1) - t
    first, last = -half * rest * rest, -half * t * rest
    second = f32(1) + t * t * (f32(1.5) * t - f32(2.5))
    return first, second, f32(1) - first - second - last, last


@inlined
def _across(pixels: int, at: int, k: Any) -> Any:
    a, b, c, d = load(pixels, at), load(pixels, at + 3), load(pixels, at + 6), load(pixels, at + 9)
    return a * k[0] + b * k[1] + c * k[2] + d * k[3]


@inlined
def _sample(pixels: int, stride: int, s: Any, t: Any, gain: Any, offset: Any, out: Array, at: int) -> None:
    """A block's four rows, from the 7x7 pixels at address `pixels`."""
    across, down = _catmull_rom(s), _catmull_rom(t)
    a, b, c = _across(pixels, 0, across), _across(pixels, stride, across), _across(pixels, 2 * stride, across)
    for y in range(BLOCK):
        d = _across(pixels, (y + 3) * stride, across)
        store(out, at + y * LANES, (a * down[0] + b * down[1] + c * down[2] + d * down[3]) * gain + offset)
        a, b, c = b, c, d


@inlined
def _gather_edge(pixels: int, height: int, width: int, left: int, top: int, line: Array, out: Array) -> None:
    """Copy 7x7 pixels that reach past the frame, repeating its edge."""
    for y in range(7):
        row = min(max(top + y, 0), height - 1) * width
        for x in range(7):
            column = min(max(left + x, 0), width - 1)
            start = min(3 * column, 3 * width - LANES)
            store(line, 0, load(pixels, 3 * row + start))
            for colour in range(3):
                out[(y * _SPAN + x) * 3 + colour] = line[3 * column - start + colour]


@inlined
def _spread_rows(weight: Any, out: Array, at: int) -> None:
    store(out, at, _ROW_0(weight))
    store(out, at + LANES, _ROW_1(weight))
    store(out, at + 2 * LANES, _ROW_2(weight))
    store(out, at + 3 * LANES, _ROW_3(weight))


@inlined
def _clearness(clear: Array, n: int, x: Any, y: Any, to_work: Array) -> Any:
    """For the block whose corner is at (x, y) of source n, the nearest working pixels' values."""
    _, h, w = clear.shape
    x, y = to_work[0] * x + to_work[1] + f32(0.5), to_work[2] * y + to_work[3] + f32(0.5)
    left, top = min(max(int(x), 0), w - BLOCK), min(max(int(y), 0), h - BLOCK)
    columns = least(most(_COLUMN() * to_work[0] + (x - f32(left)), 0), BLOCK - 1)
    rows = least(most(_ROW() * to_work[2] + (y - f32(top)), 0), BLOCK - 1)
    return pick_from_patch(clear, (n * h + top) * w + left, w, floor(rows) * BLOCK + floor(columns))


@inlined
def _blend_cells(field: Array, x: Any, y: Any, out: Array) -> None:
    """The field at a place given in cells, for every source."""
    rows, columns, count, _ = field.shape
    x, y = min(max(x, f32(0)), f32(columns - 2.001)), min(max(y, f32(0)), f32(rows - 3.001))
    i, j = int(x), int(y)
    s, t, right, down = x - f32(i), y - f32(j), 4 * count, 4 * count * columns
    for lane in range(0, 4 * count, LANES):
        at = j * down + i * right + lane
        a, b, c, d = (
            load(field, at),
            load(field, at + right),
            load(field, at + down),
            load(field, at + down + right),
        )
        top, bottom = a + (b - a) * s, c + (d - c) * s
        store(out, lane, top + (bottom - top) * t)


@inlined
def _fit(samples: Array, weights: Array, count: int, row: int) -> Any:
    """One row of a block: the weighted mean, moved towards the weighted median."""
    summed, mass = splat(0), splat(1e-12)
    for at in range(row * LANES, count * BLOCK * LANES, BLOCK * LANES):
        summed += load(weights, at) * load(samples, at)
        mass += load(weights, at)
    fit = summed / mass
    for _ in range(FIT_PASSES if count > 1 else 0):
        summed, mass = splat(0), splat(1e-12)
        for at in range(row * LANES, count * BLOCK * LANES, BLOCK * LANES):
            error = load(samples, at) - fit
            weight = load(weights, at) / root(error * error + FIT_SCALE**2)
            summed += weight * load(samples, at)
            mass += weight
        fit = summed / mass
    return fit


@kernel
def _fuse(
    target: Array,
    sources: Array,
    cover: Array,
    clear: Array,
    field: Array,
    gains: Array,
    to_work: Array,
    cell: int,
    image: Array,
    unseen: Array,
    first_row: int,
    end_row: int,
) -> None:
    height, width = cover.shape
    samples = np.empty(sources.size * BLOCK * LANES, f32)
    weights = np.empty_like(samples)
    local, shares = np.empty(4 * sources.size + LANES, f32), np.empty(BLOCK * LANES, f32)
    line, edge = np.empty(LANES, np.uint8), np.zeros(7 * _SPAN * 3, np.uint8)
    middle, half = f32((BLOCK - 1) / 2), f32((cell - 1) / 2)
    for top in range(first_row, end_row, BLOCK):
        top = min(top, height - BLOCK)
        for left in range(0, width, BLOCK):
            left = min(left, width - BLOCK)
            needed = load_patch(cover, top * width + left, width)
            if total(needed) == 0:
                continue
            x, y = (
                to_work[0] * (f32(left) + middle) + to_work[1],
                to_work[2] * (f32(top) + middle) + to_work[3],
            )
            _blend_cells(field, (x - half) / f32(cell), (y - half) / f32(cell), local)
            count, mass = 0, splat(0)
            for n in range(sources.size):
                x, y = f32(left) + local[4 * n + MOVE_X], f32(top) + local[4 * n + MOVE_Y]
                if not (-BLOCK < x < width and -BLOCK < y < height):
                    continue
                weight = _clearness(clear, n, x, y, to_work) * (local[4 * n + TRUST] * f32(1 / 255))
                if total(weight * needed) == 0:
                    continue
                i, j = int(np.floor(x)) - 1, int(np.floor(y)) - 1
                pixels, stride = sources[n] + 3 * (j * width + i), 3 * width
                if not (0 <= i <= width - _SPAN and 0 <= j <= height - 7):
                    _gather_edge(sources[n], height, width, i, j, line, edge)
                    pixels, stride = np.intp(edge.ctypes.data), 3 * _SPAN
                at = count * BLOCK * LANES
                _sample(
                    pixels,
                    stride,
                    x - f32(i + 1),
                    y - f32(j + 1),
                    gains[n],
                    local[4 * n + OFFSET],
                    samples,
                    at,
                )
                _spread_rows(weight, weights, at)
                count, mass = count + 1, mass + weight
            store_patch(unseen, top * width + left, width, needed / (mass + 1) + 0.5)
            _spread_rows(needed * (1 / 255) * least(mass * 1e6, 1), shares, 0)
            for row in range(BLOCK):
                at = 3 * ((top + row) * width + left)
                before = load_pixels(target, at)
                after = before + (_fit(samples, weights, count, row) - before) * load(shares, row * LANES)
                store_pixels(image, at, least(most(after + 0.5, 0), 255))
