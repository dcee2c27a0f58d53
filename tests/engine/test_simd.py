"""The vector type in which the engine's kernels are written. Not cached, so that edits to it are seen."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_defence.compute import simd
from stream_defence.compute.simd import LANES, load, store

REVERSED, SQUARES = simd.rearranger(range(LANES - 1, -1, -1)), simd.constant(np.arange(LANES) ** 2)


@numba.njit
def arithmetic(numbers, out):
    a, b = load(numbers, 0), load(numbers, LANES)
    results = (a + b, 2 - a, a * 0.5, a / b, simd.least(a, b), simd.most(a, 0), simd.absolute(a), b)
    for n in range(8):
        store(out, n * LANES, results[n])
    store(out, 8 * LANES, a - b)
    store(out, 9 * LANES, simd.root(simd.absolute(b)))
    store(out, 10 * LANES, REVERSED(a) + SQUARES() * simd.splat(3))
    return simd.total(a), simd.totals(results)


@numba.njit
def copy_parts(source, outs):
    store(outs[0], 3, load(source, 5))
    simd.store_pixels(outs[1], 3, simd.load_pixels(source, 5))
    simd.store_patch(outs[2], 10, 9, simd.load_patch(source, 20, 9))


@numba.njit
def copy_few(source, out):
    simd.store_four(out, 1, simd.load_four(source, 2))
    return simd.byte(np.intp(source.ctypes.data) + 7)


def test_arithmetic_and_sums_equal_numpy():
    a, b = numbers = np.random.default_rng(0).normal(0, 9, (2, LANES)).astype(np.float32)
    out = np.empty((11, LANES), np.float32)
    total, totals = arithmetic(numbers, out)
    expected = [a + b, 2 - a, a / 2, a / b, np.minimum(a, b), np.maximum(a, 0), abs(a), b]
    expected += [a - b, np.sqrt(abs(b)), a[::-1] + 3 * np.arange(LANES) ** 2]
    assert_allclose(out, expected, rtol=1e-5)
    assert_allclose([total, *totals], np.sum([a, *expected[:8]], axis=1), atol=1e-3)


@pytest.mark.parametrize(("source_type", "out_type"), [(np.uint8, np.float32), (np.float32, np.uint8)])
def test_loads_and_stores_convert_and_touch_only_their_own_elements(source_type, out_type):
    source = np.random.default_rng(0).uniform(1, 256, (7, 9)).astype(source_type)
    outs, expected = np.zeros((2, 3, 7, 9), out_type)
    copy_parts(source, outs)
    expected[0].flat[3:19], expected[1].flat[3:15] = source.flat[5:21], source.flat[5:17]
    expected[2, 1:5, 1:5] = source[2:6, 2:6]
    assert_array_equal(outs, expected)


def test_four_elements_and_one_byte():
    source, out = np.arange(200, 210, dtype=np.uint8), np.zeros(6, np.float32)
    assert copy_few(source, out) == 207
    assert out.tolist() == [0, 202, 203, 204, 205, 0]
