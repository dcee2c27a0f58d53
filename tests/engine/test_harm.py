"""Where there is nothing to remove, or the picture changes, the engine must make nothing worse."""

from itertools import islice

import av
import cv2
import numpy as np
import pytest

from stream_defence.engine.motion.cuts import CutDetector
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


def wall(seed):
    """Flat bricks in even joints, which is as like a grid as a wall can be."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((270, 560))
    tall, joint = rng.integers(12, 34), rng.integers(2, 5)
    wide = int(tall * rng.uniform(2, 3))
    x = x + y // tall % 2 * (wide // 2)
    bricks = (rng.normal(1, 0.12, (30, 30, 1)) * rng.uniform((40, 60, 110), (110, 130, 190)))[
        y // tall, x // wide
    ]
    bricks[(y % tall < joint) | (x % wide < joint)] = rng.uniform(120, 210)
    return (
        cv2.GaussianBlur(bricks + rng.normal(0, 9, (270, 560, 1)), (0, 0), 0.7).clip(0, 255).astype(np.uint8)
    )


def test_at_most_one_wall_in_twenty_passes_for_a_fence():
    assert sum(restore([wall(seed)[:, :480]])[0].status.fence_found for seed in range(20)) <= 1


@pytest.mark.parametrize("seed", range(20, 23))
def test_a_pan_over_brickwork_is_left_alone(seed):
    frames = [wall(seed)[:, 5 * n : 5 * n + 480] for n in range(14)]
    assert_untouched(restore(frames), frames)


@pytest.mark.parametrize("period", [12, 30, 60])
def test_a_checked_cloth_is_left_alone(period):
    y, x = np.indices((270, 480))
    stripes = [
        (along + 5 * np.sin(across / 40)) % period < 0.4 * period for along, across in ((x, y), (y, x))
    ]
    cloth = np.uint8((235, 230, 225) - np.sum(stripes, axis=0)[..., None] * (45, 85, 95))
    assert_untouched(restore([cloth]), [cloth])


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


def test_a_still_shot_is_inpainted_afresh_after_a_cut_though_half_of_it_is_the_same(monkeypatch):
    second = images("light")[0]
    first = np.hstack([second[:, :240] + np.uint8(second[:, :240] < 255), images("bars")[0][:, 240:]])
    cuts = iter([False, True])
    monkeypatch.setattr(CutDetector, "is_cut", lambda *_, **__: next(cuts, False))
    assert_same(restore([first] * 3 + [second] * 3)[3:], restore([second] * 3))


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
