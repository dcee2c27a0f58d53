import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_defence.engine.geometry import PAD
from stream_defence.engine.motion.pyramid import GREY, MIN_LEVEL_SIDE, WEIGHT, Pyramid
from tests.engine.twins import texture


def level(grey, weight):
    slopes = np.pad(np.array(np.gradient(grey))[::-1, 1:-1, 1:-1], ((0, 0), (1, 1), (1, 1)))
    return np.stack([grey, *slopes, weight])


@pytest.mark.parametrize("shape", [(48, 48), (52, 100), (204, 196)])
def test_each_level_equals_the_numpy_twin(shape):
    rng = np.random.default_rng(0)
    grey, weight = texture(rng, shape), texture(rng, shape)
    pyramid = Pyramid(grey, weight)
    grey, weight = grey.astype(float), np.pad(weight[PAD:-PAD, PAD:-PAD] / 255, PAD)
    assert_allclose(pyramid[0], level(grey, weight), atol=1e-4)
    sums = grey * weight
    for n in range(1, pyramid.depth):
        sums, weight = cv2.pyrDown(sums), cv2.pyrDown(weight)
        expected = level(sums / (weight + 1e-6), weight**2)
        assert_allclose(pyramid[n], expected, atol=1e-2)
    assert pyramid.depth >= 3 and min(weight.shape) >= MIN_LEVEL_SIDE


def test_hidden_pixels_leave_no_trace_in_coarse_levels():
    grey, weight = np.full((2, 96, 96), [[[100]], [[255]]], np.uint8)
    grey[:, ::7], weight[:, ::7] = 255, 0
    coarse = Pyramid(grey, weight)[2]
    assert_allclose(coarse[GREY][coarse[WEIGHT] > 0.01], 100, atol=0.01)
