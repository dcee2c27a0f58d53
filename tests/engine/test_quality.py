"""What the live engine makes of rendered footage. Limits in dB lie a few below what it scores."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stream_defence.synthetic import Clip
from tests.engine.footage import images, rendered, restore, restored, score, score_within, spec

LEAST_DB = {
    "light": 36,
    "dark and blurred": 33,
    "bars": 35,
    "slow": 22,
    "fast": 29,
    "light on a wall": 38,
    "dark on a wall": 30,
    "mesh": 27,
}


def errors(name):
    pairs = zip(restored(name), rendered(name), strict=True)
    return np.stack([cv2.absdiff(result.image, frame.truth).max(axis=2) for result, frame in pairs])


@pytest.mark.parametrize("name", LEAST_DB)
def test_the_fence_goes(name):
    assert score(rendered(name), rendered(name)) < 21
    assert score(restored(name), rendered(name)) > LEAST_DB[name]


def test_the_best_preset_removes_it_too():
    assert score(restore(images("light")[:9], preset="best"), rendered("light")[:9]) > 36


@pytest.mark.parametrize("name", ["light", "dark and blurred", "bars"])
def test_no_fence_is_left_at_the_borders(name):
    border = np.ones((270, 480), bool)
    border[8:-8, 8:-8] = False
    masks = [border & (frame.mask > 128) for frame in rendered(name)]
    assert score_within(restored(name), rendered(name), masks) > 22


@pytest.mark.parametrize("name", ["light", "dark and blurred", "bars"])
def test_no_halo_or_knots_are_left(name):
    opacity, error = np.stack([frame.mask for frame in rendered(name)]), errors(name)
    assert error[(opacity > 16) & (opacity < 128)].mean() < 6
    assert (error[opacity > 200] > 50).mean() < 0.01


@pytest.mark.parametrize("name", ["light", "dark and blurred", "bars", "pause"])
def test_no_frame_flickers(name):
    """The first and last are left out: they have neighbours on one side only."""
    assert all(result.status.fence_found for result in restored(name))
    assert np.abs(np.diff(errors(name)[1:-1].mean(axis=(1, 2)))).max() < 1


def subject_masks(name, *indices):
    """From the same walk in front of a bare wall, with and without the subject."""
    walking, empty = (Clip(replace(spec(name), scene="flat", subject=shown)) for shown in (True, False))
    return [cv2.absdiff(walking[n].truth, empty[n].truth).max(axis=2) > 30 for n in indices]


def test_a_moving_subject_stays_whole_and_loses_its_fence():
    results, frames = restored("subject"), rendered("subject")
    pairs = list(zip(subject_masks("subject", *range(16)), frames, strict=True))
    seen = [subject & (frame.mask == 0) for subject, frame in pairs]
    hidden = [subject & (frame.mask > 128) for subject, frame in pairs]
    assert score(results, frames) > 28
    assert score_within(results, frames, seen) > 28
    assert score_within(results, frames, hidden) > score_within(frames, frames, hidden) + 5


def test_the_fence_stays_away_through_a_pause_longer_than_the_window():
    blind = slice(17, 27)  # their whole windows lie in the pause
    results, frames = restored("pause")[blind], rendered("pause")[blind]
    assert score(results, frames) > 28
    assert all(result.status.fence_found and result.status.guessed < 0.03 for result in results)


def test_a_subject_that_walks_on_in_a_pause_leaves_no_ghost():
    """Where it has left, the result should be nearer the truth than the picture from before the pause."""
    (then, now), frames = subject_masks("pause", 10, 26), rendered("pause")
    left = then & ~now & (frames[26].mask > 128)
    result, stale, truth = (
        image[left].astype(int) for image in (restored("pause")[26].image, frames[10].truth, frames[26].truth)
    )
    ghost = np.abs(result - stale).sum(axis=1) < np.abs(result - truth).sum(axis=1)
    assert left.sum() > 100
    assert ghost.mean() < 0.2


def test_a_rail_along_the_motion_is_marked_and_guessed():
    results, frames = restored("rail"), rendered("rail")
    rails = [cv2.erode(frame.mask, np.ones((1, 61), np.uint8)) > 128 for frame in frames]
    for result, rail in zip(results, rails, strict=True):
        assert (result.pof[rail] > 0.5).mean() > 0.9
        assert 0.5 * rail.mean() < result.status.guessed < 2.5 * rail.mean()
        assert result.status.move == "up_down"
    assert score_within(results, frames, rails) > score_within(frames, frames, rails) + 8


def test_an_upright_rail_asks_for_a_sideways_move():
    results = restore([image.transpose(1, 0, 2) for image in images("rail")])
    assert results[8].status.move == "sideways"


@pytest.mark.parametrize("name", ["light", "bars"])
def test_the_status_describes_a_frame_that_went_well(name):
    result, frame = restored(name)[8], rendered(name)[8]
    status = result.status
    assert (status.fence_found, status.reason, status.move) == (True, "found", "none")
    assert status.coverage == pytest.approx(result.pof.mean(), abs=0.01)
    assert (frame.mask > 128).mean() < status.coverage < 1.7 * (frame.mask > 30).mean()
    assert status.guessed < 0.01
    assert (result.pof[frame.mask > 128] > 0.5).mean() > 0.98
