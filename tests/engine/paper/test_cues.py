import math

import numpy as np
import pytest

from stream_defence.engine.paper import cues
from stream_defence.engine.paper.affine import dominant_affine, weighted_affine


def along(lengths, direction=(0.6, -0.8)):
    return np.outer(lengths, direction).astype(np.float32)[None]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_principal_direction_is_that_of_the_spread_and_faces_the_mean(sign):
    flow = sign * (along([0, 1, 2, 7]) + (8, 6))  # the offset is at right angles, and far larger
    np.testing.assert_allclose(cues.principal_direction(flow), sign * np.array([0.6, -0.8]), atol=1e-6)


def test_the_motion_cue_is_linear_between_the_10_and_90_percent_thresholds():
    cue = cues.motion_cue(along(np.arange(101)))[0]
    np.testing.assert_allclose(cue[[0, 10, 30, 50, 90, 100]], [0, 0, 0.25, 0.5, 1, 1], atol=1e-5)


def test_the_motion_cue_makes_no_fence_of_noise_or_of_what_lags_the_scene():
    assert (
        cues.motion_cue(np.random.default_rng(0).normal(0, 0.03, (40, 40, 2)).astype(np.float32)).max() < 0.15
    )
    cue = cues.motion_cue(along([-2] * 20 + [0] * 60 + [6] * 20))[0]
    np.testing.assert_allclose(cue[[0, 50, 99]], [0, 0, 1], atol=1e-6)


def test_the_appearance_cue_equals_a_patch_by_patch_calculation():
    cube = np.random.default_rng(1).integers(0, 256, (3, 8, 9, 3))
    padded = np.pad(cube, ((0, 0), (2, 2), (2, 2), (0, 0)), "reflect")
    sigma_t, sigma_xy = np.empty((2, 8, 9))
    for y, x in np.ndindex(8, 9):
        patch = padded[:, y : y + 5, x : x + 5]
        sigma_t[y, x] = math.sqrt(patch.var(axis=0).mean())
        sigma_xy[y, x] = math.sqrt(patch.var(axis=(1, 2)).mean())
    expected = np.tanh(sigma_t / (2 * sigma_xy.mean() + sigma_xy))
    np.testing.assert_allclose(cues.appearance_cue(list(cube)), expected, atol=1e-5)


def test_the_appearance_cue_of_flat_frames_uses_the_least_gamma():
    frames = [np.full((6, 6, 3), level) for level in (10, 12)]
    np.testing.assert_allclose(cues.appearance_cue(frames), math.tanh(1 / 2), atol=1e-3)


def test_both_directions_are_averaged_and_the_cues_count_equally():
    assert cues.combine([np.array([1.0]), np.array([0.6])], np.array([0.2])) == pytest.approx(0.5)


def test_one_round_of_smoothing(monkeypatch):
    monkeypatch.setattr(cues, "SMOOTHING_ROUNDS", 1)
    pof = np.array([[0, 0.2, 0], [0.4, 1, 0.6], [0, 0.8, 0]], np.float32)
    image = np.zeros((3, 3, 3), np.uint8)
    image[2, 1] = 20  # this neighbour counts 1/e
    earlier = np.full((3, 3), 0.9, np.float32), np.zeros((3, 3, 3), np.uint8)
    mean = (0.2 + 0.4 + 0.6 + 0.8 / math.e + 0.9) / (4 + 1 / math.e)
    assert cues.smooth(pof, image, [earlier])[1, 1] == pytest.approx(0.5 * mean + 0.5, abs=1e-6)


def test_the_affine_fit_weights_each_match_by_one_minus_its_pof():
    corners = np.array([(x, y) for x in (10, 30, 50) for y in (10, 30, 50)], np.float32)
    source = np.vstack([corners, corners + (1, 0), corners + (-1, 0), [(20, 20)]])
    target = source + np.array([(1, 0)] * 9 + [(3, 0)] * 18 + [(40, 40)])  # scene, fence, a false match
    pof = np.full((60, 60), 0.875, np.float32)
    pof[10::20, 10::20] = pof[20, 20] = 0
    shift = (1 * 1 + 2 * 0.125 * 3) / (1 + 2 * 0.125)
    affine = weighted_affine(source, target, pof, np.eye(3))
    np.testing.assert_allclose(affine @ (30, 30, 1), (30 + shift, 30, 1), atol=1e-4)


def test_the_dominant_affine_ignores_a_minority_and_refuses_a_collapse():
    source = np.random.default_rng(2).uniform(0, 100, (40, 2)).astype(np.float32)
    wanted = np.array([[1.01, 0.02, 3], [-0.02, 0.99, -1]], np.float32)
    target = source @ wanted[:, :2].T + wanted[:, 2]
    target[:12] += 6
    np.testing.assert_allclose(dominant_affine(source, target)[:2], wanted, atol=1e-3)
    assert dominant_affine(source, source * 0.01) is None
    assert dominant_affine(source[:3], target[:3]) is None
