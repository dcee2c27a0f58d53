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
    byte,
    catmull_rom,
    clamp,
    least,
    load,
    load_patch,
    load_pixels,
    most,
    rearranger,
    root,
    splat,
    store,
    store_patch,
    store_pixels,
    total,
)
from ..frame import Array, Image
from .interface import (
    BLOCK,
    EVEN_VARIANCE,
    FIT_PASSES,
    FIT_SCALE,
    MISMATCH,
    MOVE_X,
    MOVE_Y,
    OFFSET,
    SLIGHT_UNCERTAINTY,
    USEFUL,
    Fusion,
    Unmixed,
)

f32 = np.float32

# A vector holds either one value for each pixel of a block, or one row of it as B, G, R, B, G, R...
_ROW_0, _ROW_1, _ROW_2, _ROW_3 = (
    rearranger([4 * y + min(i // 3, 3) for i in range(LANES)]) for y in range(4)
)
_SPAN = 9
"""Pixels in a row that the loads for one block touch; the last two are loaded but not used."""


class CpuBackend:
    xp: ModuleType = np

    def __init__(self, pool: WorkerPool = SERIAL) -> None:
        self._pool = pool
        self._frames: dict[Hashable, Unmixed] = {}

    def active(self) -> AbstractContextManager[None]:
        return nullcontext()

    def to_host(self, array: Array) -> Array:
        return array

    def hold(self, key: Hashable, frame: Unmixed) -> None:
        self._frames[key] = Unmixed(*map(np.ascontiguousarray, frame))

    def drop(self, key: Hashable) -> None:
        del self._frames[key]

    def fuse(self, job: Fusion) -> Unmixed:
        target = Unmixed(*map(np.ascontiguousarray, job.target))
        sources = np.array([[a.ctypes.data for a in self._frames[key]] for key in job.sources], np.intp)
        overlapping = any(
            side % BLOCK for side in target.uncertainty.shape
        )  # the last blocks read pixels twice
        result = Unmixed(target.image.copy(), target.uncertainty.copy()) if overlapping else target
        gains = np.ascontiguousarray(job.gains[:, np.arange(LANES) % 3])
        arrays = (*target, sources, job.field, gains, np.array(job.to_cells, f32), *result)
        self._pool.in_bands(lambda first, end: _fuse(*arrays, first, end), target.uncertainty.shape, BLOCK)
        return result


@inlined
def _across(pixels: int, at: int, k: Any) -> Any:
    a, b, c, d = load(pixels, at), load(pixels, at + 3), load(pixels, at + 6), load(pixels, at + 9)
    return a * k[0] + b * k[1] + c * k[2] + d * k[3]


@inlined
def _sample(pixels: int, stride: int, s: Any, t: Any, gain: Any, offset: Any, out: Array, at: int) -> None:
    """A block's four rows, from the 7x7 pixels at address `pixels`."""
    across, down = catmull_rom(s), catmull_rom(t)
    a, b, c = _across(pixels, 0, across), _across(pixels, stride, across), _across(pixels, 2 * stride, across)
    for y in range(BLOCK):
        d = _across(pixels, (y + 3) * stride, across)
        store(out, at + y * LANES, (a * down[0] + b * down[1] + c * down[2] + d * down[3]) * gain + offset)
        a, b, c = b, c, d


@inlined
def _gather_edge(pixels: int, height: int, width: int, left: int, top: int, out: Array) -> None:
    """Copy 7x7 pixels that reach past the frame, repeating its edge."""
    for y in range(7):
        row = min(max(top + y, 0), height - 1) * width
        for x in range(7):
            at = pixels + 3 * (row + min(max(left + x, 0), width - 1))
            for colour in range(3):
                out[(y * _SPAN + x) * 3 + colour] = byte(at + colour)


@inlined
def _spread_rows(weight: Any, out: Array, at: int) -> None:
    store(out, at, _ROW_0(weight))
    store(out, at + LANES, _ROW_1(weight))
    store(out, at + 2 * LANES, _ROW_2(weight))
    store(out, at + 3 * LANES, _ROW_3(weight))


@inlined
def _variance(uncertainty: Any) -> Any:
    return uncertainty * EVEN_VARIANCE / (255.01 - uncertainty)


@inlined
def _gather_uncertainty(uncertainty: int, height: int, width: int, left: int, top: int, out: Array) -> None:
    """Copy 5x5 uncertainties that reach past the frame, where they are 255."""
    for n in range((BLOCK + 1) ** 2):
        x, y = left + n % (BLOCK + 1), top + n // (BLOCK + 1)
        out[n] = byte(uncertainty + y * width + x) if 0 <= x < width and 0 <= y < height else 255


@inlined
def _between(at: int, stride: int, s: Any, t: Any) -> Any:
    """A block's values, from the 5x5 bytes at address `at`."""
    a, b = load_patch(at, 0, stride), load_patch(at, 1, stride)
    c, d = load_patch(at, stride, stride), load_patch(at, stride + 1, stride)
    top, bottom = a + (b - a) * s, c + (d - c) * s
    return top + (bottom - top) * t


@inlined
def _blend_cells(field: Array, x: Any, y: Any, out: Array) -> None:
    """The field at a place given in cells, for every source."""
    rows, columns, count, _ = field.shape
    x, y = clamp(x, f32(columns - 2.001)), clamp(y, f32(rows - 3.001))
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
    summed, mass = splat(0), splat(1e-30)
    for at in range(row * LANES, count * BLOCK * LANES, BLOCK * LANES):
        summed += load(weights, at) * load(samples, at)
        mass += load(weights, at)
    fit = summed / mass
    for _ in range(FIT_PASSES if count > 1 else 0):
        summed, mass = splat(0), splat(1e-30)
        for at in range(row * LANES, count * BLOCK * LANES, BLOCK * LANES):
            error = load(samples, at) - fit
            weight = load(weights, at) / root(error * error + FIT_SCALE**2)
            summed += weight * load(samples, at)
            mass += weight
        fit = summed / mass
    return fit


@kernel
def _fuse(
    target: Image,
    own_uncertainty: Array,
    sources: Array,
    field: Array,
    gains: Array,
    to_cells: Array,
    image: Image,
    uncertainty: Array,
    first_row: int,
    end_row: int,
) -> None:
    height, width = uncertainty.shape
    samples = np.empty((len(sources) + 1) * BLOCK * LANES, f32)
    weights, shares = np.empty_like(samples), np.empty(BLOCK * LANES, f32)
    local, edge = np.empty(4 * len(sources) + LANES, f32), np.zeros(7 * _SPAN * 3, np.uint8)
    edge_address = np.intp(edge.ctypes.data)
    for top in range(first_row, end_row, BLOCK):
        top = min(top, height - BLOCK)
        for left in range(0, width, BLOCK):
            left = min(left, width - BLOCK)
            own = load_patch(own_uncertainty, top * width + left, width)
            needed = least(most(own - SLIGHT_UNCERTAINTY, 0), 1)
            if total(needed) == 0:
                continue
            x, y = f32(left + (BLOCK - 1) / 2), f32(top + (BLOCK - 1) / 2)
            _blend_cells(field, to_cells[0] * x + to_cells[1], to_cells[2] * y + to_cells[3], local)
            count, least_variance = 1, _variance(own)
            wanted = least_variance * USEFUL
            _spread_rows(1 / (least_variance * least_variance + 1), weights, 0)
            for row in range(BLOCK):
                store(samples, row * LANES, load_pixels(target, 3 * ((top + row) * width + left)))
            for n in range(len(sources)):
                x, y = f32(left) + local[4 * n + MOVE_X], f32(top) + local[4 * n + MOVE_Y]
                if not (-BLOCK < x < width and -BLOCK < y < height):
                    continue
                if total(most(wanted - local[4 * n + MISMATCH], 0) * needed) == 0:
                    continue
                i, j = int(x + BLOCK) - BLOCK, int(y + BLOCK) - BLOCK
                s, t, pixels, stride = x - f32(i), y - f32(j), sources[n, 1] + j * width + i, width
                if not (0 <= i < width - BLOCK and 0 <= j < height - BLOCK):
                    _gather_uncertainty(sources[n, 1], height, width, i, j, edge)
                    pixels, stride = edge_address, BLOCK + 1
                variance = _variance(_between(pixels, stride, s, t)) + local[4 * n + MISMATCH]
                useful = least(most(wanted - variance, 0), needed)
                if total(useful) == 0:
                    continue
                i, j = i - 1, j - 1
                pixels, stride = sources[n, 0] + 3 * (j * width + i), 3 * width
                if not (0 <= i <= width - _SPAN and 0 <= j <= height - 7):
                    _gather_edge(sources[n, 0], height, width, i, j, edge)
                    pixels, stride = edge_address, 3 * _SPAN
                at, offset = count * BLOCK * LANES, local[4 * n + OFFSET]
                _sample(pixels, stride, s, t, load(gains, n * LANES), offset, samples, at)
                _spread_rows(useful / (variance * variance + 1), weights, at)
                wanted = wanted * variance / (variance + wanted * useful * (1 / USEFUL))
                count, least_variance = count + 1, least(least_variance, variance / most(useful, 1e-9))
            if count == 1:
                continue
            left_over = least_variance * 255.01 / (least_variance + EVEN_VARIANCE)
            store_patch(uncertainty, top * width + left, width, own + (left_over - own) * needed + 0.5)
            _spread_rows(needed, shares, 0)
            for row in range(BLOCK):
                before = load(samples, row * LANES)
                after = before + (_fit(samples, weights, count, row) - before) * load(shares, row * LANES)
                store_pixels(image, 3 * ((top + row) * width + left), after + 0.5)
