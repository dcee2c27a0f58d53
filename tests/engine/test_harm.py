"""Where there is nothing to remove, or the picture changes, the engine must make nothing worse."""

import numpy as np
import pytest

from tests.engine.footage import (
    assert_same,
    assert_untouched,
    images,
    rendered,
    restore,
    restored,
    score,
)


@pytest.mark.parametrize("name", ["no fence", "no parallax"])
def test_frames_pass_through_where_no_fence_shows_itself(name):
    assert_untouched(restored(name), images(name))
    assert {result.status.reason for result in restored(name)} == {"no_fence"}


def test_a_still_camera_changes_nothing_and_is_told_to_move():
    noise = np.random.default_rng(0).integers(-3, 4, (12, 270, 480, 1))
    frames = list(np.clip(images("light")[0] + noise, 0, 255).astype(np.uint8))
    results = restore(frames)
    assert_untouched(results, frames)
    assert {(result.status.reason, result.status.move) for result in results} == {("no_motion", "any")}


def test_a_pure_pan_over_a_fence_changes_nothing():
    frames = [images("light")[0][n : n + 240, 5 * n : 5 * n + 380] for n in range(18)]
    assert_untouched(restore(frames), frames)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_a_short_clip_comes_out_no_worse(count):
    frames = rendered("light")[:count]
    assert score(restore(images("light")[:count]), frames) >= score(frames, frames)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("light", "dark and blurred"),
        ("light", "no fence"),
        ("no fence", "light"),
    ],
)
def test_the_shot_after_a_cut_is_restored_as_if_alone(first, second):
    assert_same(restore(images(first)[:10] + images(second))[10:], restored(second))


def test_the_shot_before_a_cut_takes_nothing_from_the_next():
    one, other = (restore(images("light")[:10] + images(name)[:7])[:10] for name in ("bars", "no fence"))
    assert_same(one, other)
    assert score(one, rendered("light")[:10]) > 33


def test_a_cut_between_unfenced_shots_changes_nothing():
    frames = images("no fence")[:10] + [frame.truth for frame in rendered("bars")[:10]]
    assert_untouched(restore(frames), frames)


def test_an_exposure_ramp_does_not_bring_the_fence_back():
    assert [result.index for result in restored("dimming") if not result.status.fence_found] == []


def test_an_exposure_ramp_leaves_no_patches():
    for result, frame in zip(restored("dimming")[:14], rendered("dimming")[:14], strict=True):
        assert score([result], [frame]) > 32
        assert abs((result.image.astype(int) - frame.truth)[frame.mask > 128].mean()) < 1.5
