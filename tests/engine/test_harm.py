"""Where there is nothing to remove, or the picture changes, the engine must make nothing worse."""

from itertools import islice

import av
import cv2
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


def test_frames_pass_through_where_there_is_no_fence():
    assert_untouched(restored("no fence"), images("no fence"))
    assert {result.status.reason for result in restored("no fence")} == {"no_fence"}


@pytest.mark.parametrize("pattern", ["testsrc", "testsrc2", "smptebars", "rgbtestsrc", "mandelbrot"])
def test_a_test_pattern_is_left_alone(pattern):
    with av.open(f"{pattern}=size=480x270", format="lavfi") as source:
        frames = [frame.to_ndarray(format="bgr24") for frame in islice(source.decode(), 14)]
    assert_untouched(restore(frames), frames)


def test_a_pan_over_brickwork_is_left_alone():
    rng, (y, x) = np.random.default_rng(0), np.indices((270, 560))
    x = x + y // 18 % 2 * 22
    wall = (rng.normal(1, 0.12, (16, 16, 1)) * (60, 80, 150))[y // 18, x // 44]
    wall[(y % 18 < 3) | (x % 44 < 3)] = 165
    wall = cv2.GaussianBlur(wall + rng.normal(0, 9, (270, 560, 1)), (0, 0), 0.7).clip(0, 255).astype(np.uint8)
    frames = [wall[:, 5 * n : 5 * n + 480] for n in range(14)]
    assert_untouched(restore(frames), frames)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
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
