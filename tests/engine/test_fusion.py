"""R-TMF of the restoring network's guesses, against plain NumPy."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_defence.engine.learned import rtmf
from stream_defence.engine.learned.rtmf import UNSEEN, VARIANCES, Sample, Seen, align, find_flow, fuse
from stream_defence.engine.networks.restore import ERRORS, Guess, error_level
from tests.engine.footage import rendered

SURE, UNSURE = error_level(np.array([[1.0, 30.0]], np.float32))[0]


def seen(scene, error=SURE):
    error = np.broadcast_to(error, scene.shape[:2]).astype(np.uint8)
    return Seen.of(scene, Guess(scene, 0 * error, error))


def plain_fusion(levels, variances):
    off = 0
    for _ in range(4):
        weights = 1 / (variances * np.sqrt(variances * (variances + off)))
        doubt = (weights * (variances + off)).sum(0) / weights.sum(0)
        mean = (weights[..., None] * levels).sum(0) / weights.sum(0)[..., None]
        off = np.square(levels - mean).mean(-1)
    return mean, np.sqrt(doubt)


def test_error_levels_go_there_and_back():
    assert_array_equal(error_level(ERRORS[None])[0], np.arange(256))


def test_the_kernel_is_a_reweighted_median():
    random = np.random.default_rng(0)
    packed = random.integers(0, 200, (5, 21, 37, 4), np.uint8)
    gains, mismatch = random.uniform(0.9, 1.1, (5, 3)), random.uniform(0, 80, (5, 21, 37))
    frames = packed[..., :3].copy()
    fused = fuse(seen(frames[0]), list(map(Sample, packed, frames, np.float32(gains), np.float32(mismatch))))
    mean, doubt = plain_fusion(frames * gains[:, None, None], VARIANCES[packed[..., 3]] + mismatch)
    assert_allclose(fused.scene, mean, atol=0.51)
    assert_allclose(ERRORS[fused.error], doubt, rtol=0.02)


@pytest.mark.parametrize("count", [1, 2, 5, 6])
def test_the_median_is_numpys(count):
    pictures = np.random.default_rng(count).integers(0, 256, (count, 8, 9, 3), np.uint8)
    assert_allclose(rtmf.median(list(pictures)), np.median(pictures, axis=0), atol=0.5)


def test_one_frame_that_saw_outweighs_many_that_guessed():
    truth, hole = rendered("light")[0].truth, np.s_[:, 200:212]
    guessed, error = truth.copy(), np.full(truth.shape[:2], SURE)
    guessed[hole], error[hole] = 128, UNSURE
    own, darker = seen(guessed, error), cv2.convertScaleAbs(np.roll(truth, 9, axis=1), alpha=0.9)
    others = [own] * 5 + [seen(darker)]
    fused = fuse(own, [align(own, other, find_flow(own, other)) for other in others])
    assert (
        np.abs(fused.scene[hole] - truth[hole].astype(int)).mean() < 0.2 * np.abs(128.0 - truth[hole]).mean()
    )


@pytest.mark.parametrize("flow", [1e9, -500, np.nan])
def test_where_no_frame_reaches_the_guess_stands(flow):
    own, other = (seen(rendered("light")[n].truth[:45, :70].copy()) for n in (0, 9))
    fused = fuse(own, [align(own, other, np.full((45, 70, 2), flow, np.float32))])
    assert_array_equal(fused.scene, own.frame)
    assert (fused.error == UNSEEN).all()
