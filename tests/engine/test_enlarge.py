"""Carrying a restoration to a larger or a later frame, and grain."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_defence.compute.pool import SERIAL
from stream_defence.engine.geometry import halvings
from stream_defence.engine.restore.enlarge import SHARPENING, Repair, enlarge, repeat
from stream_defence.engine.restore.grain import add_grain
from tests.engine.twins import bilinear


def random_repair(shape):
    rng = np.random.default_rng(0)
    before, after = rng.integers(0, 256, (2, *shape, 3), np.uint8)
    pof = np.uint8(rng.random(shape) < 0.05) * 200
    after[pof == 0] = before[pof == 0]
    return Repair(before, after, pof, rng.integers(0, 256, shape, np.uint8) * (pof > 0))


@pytest.mark.parametrize("shape", [(64, 64), (67, 71), (66, 70), (65, 69)])
def test_enlarging_equals_the_numpy_twin_and_changes_nothing_outside_its_pof(shape):
    repair = random_repair((shape[0] // 2, shape[1] // 2))
    given = np.random.default_rng(1).integers(0, 256, (*shape, 3), np.uint8)
    kept = 1 - repair.lost / 255
    sharp = repair.image + SHARPENING * (np.float64(repair.image) - cv2.GaussianBlur(repair.image, (3, 3), 0))
    rest = sharp + (repair.image - sharp - repair.given) * kept[..., None]
    small = np.dstack([rest, kept]).transpose(2, 0, 1)
    y, x = np.indices(shape) / 2 - 0.25
    large = bilinear(small, x, y).transpose(1, 2, 0)
    image, pof = enlarge(repair, given, SERIAL)
    assert_allclose(image, (large[..., :3] + given * large[..., 3:]).clip(0, 255), atol=1)
    assert_array_equal(image[pof == 0], given[pof == 0])
    assert 0.3 < (pof == 0).mean() < 0.9


def test_repeating_equals_the_numpy_twin():
    repair = random_repair((37, 53))
    given = cv2.add(repair.given, np.full_like(repair.given, 3))
    expected = repair.image + (1 - repair.lost[..., None] / 255) * (given - repair.given)
    assert_allclose(repeat(repair, given), expected.clip(0, 255), atol=1)


@pytest.mark.parametrize(
    ("height", "detail", "heights"),
    [(720, 1, [720]), (1080, 1, [1080, 540]), (1080, 1.5, [1080]), (2160, 1, [2160, 1080, 540])],
)
def test_only_large_frames_are_halved(height, detail, heights):
    assert list(map(len, halvings(np.zeros((height, height * 16 // 9, 3), np.uint8), detail))) == heights


@pytest.mark.parametrize("zoom", [1, 2])
def test_a_smooth_guess_gets_the_grain_that_is_around_it(zoom):
    noise = np.random.default_rng(0).normal(0, 2, (192, 256, 1)) * (np.arange(192) < 64)[:, None, None]
    noise[:, 104:120] = 0
    given = np.rint(128 + noise).astype(np.uint8).repeat(3, axis=2)
    smooth = np.zeros((192 // zoom, 256 // zoom), np.uint8)
    smooth[:, 104 // zoom : 120 // zoom] = 255
    image = given.copy()
    add_grain(image, smooth)
    assert 1.2 < image[:48, 104:120].std() < 2.2
    assert_array_equal(image[96:], given[96:])
    assert_array_equal(np.delete(image, np.s_[104:120], 1), np.delete(given, np.s_[104:120], 1))
