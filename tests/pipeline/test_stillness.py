"""A fixed camera is told from one in the hand."""

import numpy as np
import pytest

from stream_defence.pipeline.stillness import Stillness
from tests.engine.fixed_camera import exact_fence, film, restore, scene


def is_ever_held(frame):
    stillness, held = Stillness(), False
    for restored in restore([frame(n) for n in range(20)], exact_fence()):
        assert restored.status.fence_found
        stillness.add(restored)
        held |= not stillness.fixed
    return held


def windy(n):
    return film(scene(n), n, shift=(4 * np.sin(n / 5), 0))


def players_on_a_plain_pitch(n):
    pitch = np.full_like(scene(0), 90)
    for x in (40, 200):
        pitch[60:120, x + n : x + n + 25] = scene(0)[60:120, 150:175]
    return film(pitch, n)


def noisy(n):
    grain = np.random.default_rng(n).normal(0, 4, scene(0).shape)
    return np.uint8((film(scene(n), n, exposure=1 + n / 100) + grain).clip(0, 255))


def knocked(n):
    return np.roll(film(scene(n), n), 3 * (n > 12), axis=1)


@pytest.mark.parametrize("filmed", [windy, players_on_a_plain_pitch, noisy, knocked])
def test_a_fixed_camera_stays_fixed(filmed):
    assert not is_ever_held(filmed)


def test_a_camera_in_the_hand_is_noticed():
    assert is_ever_held(lambda n: np.roll(film(scene(n), n), (n // 2, n), (0, 1)))
