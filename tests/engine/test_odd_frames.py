"""Frames that are no picture of anything, or hardly have a size, never crash or warn."""

import cv2
import numpy as np
import pytest

from tests.engine.footage import assert_untouched, images, rendered, restore, score

pytestmark = pytest.mark.filterwarnings("error")

SIZES = [(1, 1), (31, 31), (32, 32), (33, 35), (40, 600), (600, 40), (1, 700), (700, 3)]
"""(height, width)"""
KINDS = ["black", "white", "flashing", "noise", "chequers"]


def odd_frames(kind, height, width, count):
    rng, shape = np.random.default_rng(0), (height, width, 3)
    y, x, _ = np.indices(shape)
    make = {
        "black": lambda n: np.zeros(shape),
        "white": lambda n: np.full(shape, 255),
        "flashing": lambda n: np.full(shape, n % 2 * 255),
        "noise": lambda n: rng.integers(0, 256, shape),
        "chequers": lambda n: ((x + n) // 3 + y // 3) % 2 * 255,
    }[kind]
    return [make(n).astype(np.uint8) for n in range(count)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [*SIZES, (90, 160)], ids=str)
def test_they_pass_through(kind, size):
    frames = odd_frames(kind, *size, 6)
    assert_untouched(restore(frames, radius=2), frames)


@pytest.mark.parametrize("detail", [0.5, 3])
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_a_fence_in_a_frame_of_any_shape_changes_only_what_is_marked(size, detail):
    height, width = size
    frames = [cv2.resize(image[:height, :width], (width, height)) for image in images("small")[:8]]
    for result, frame in zip(restore(frames, radius=4, detail=detail), frames, strict=True):
        np.testing.assert_array_equal(result.image[result.pof == 0], frame[result.pof == 0])
        assert 0 <= result.status.guessed <= 1 and 0 <= result.status.coverage <= 1


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_best_takes_a_fenced_clip_of_any_shape(size):
    height, width = size
    frames = [cv2.resize(image[:height, :width], (width, height)) for image in images("small")[:3]]
    for result, frame in zip(restore(frames, preset="best", assume_fence=True), frames, strict=True):
        np.testing.assert_array_equal(result.image[result.pof == 0], frame[result.pof == 0])


@pytest.mark.parametrize("kind", KINDS)
def test_they_may_interrupt_a_tracked_fence(kind):
    clip, odd = images("small"), odd_frames(kind, 135, 241, 3)
    results = restore(clip[:10] + odd + clip[10:22])
    assert score(results[:10], rendered("small")[:10]) > 28
    assert_untouched(results[10:13], odd)
    assert score(results[-5:], rendered("small")[17:22]) > 28
