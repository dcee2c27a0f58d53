"""A small seeded sweep of ways to film, on rendered footage that the networks were not trained on."""

from functools import cache

import numpy as np
import pytest

from stream_defence.synthetic import Clip, ClipSpec
from tests.engine.footage import assert_untouched, removed, restore, score

FILMING = {"walk": ((3, 12), 0.9), "sway": ((0.4, 1.5), 0.85), "tripod": ((0, 0), 0.8)}
"""The range of parallax, in pixels a frame, and the least mean share of the fence that must go."""
FENCES = [("chain_link", 0), ("chain_link", 2.5), ("bars", 0), ("mesh", 0)]
"""With their defocus."""


@cache
def case(filming, fence, defocus):
    rng = np.random.default_rng([list(FILMING).index(filming), len(fence), int(defocus)])
    spec = ClipSpec(
        width=480,
        height=270,
        frames=12,
        seed=int(rng.integers(1000)),
        fence=fence,
        tone=str(rng.choice(["light", "dark"])),
        defocus_pixels=defocus,
        parallax_pixels=rng.uniform(*FILMING[filming][0]),
        direction_degrees=rng.uniform(-40, 40),
        subject=bool(rng.integers(2)),
    )
    frames = list(Clip(spec))
    return restore([frame.image for frame in frames]), frames


@pytest.mark.parametrize("filming", FILMING)
def test_most_of_the_fence_goes(filming):
    assert np.mean([removed(*case(filming, *fence)) for fence in FENCES]) > FILMING[filming][1]


@pytest.mark.parametrize("fence", FENCES, ids=str)
@pytest.mark.parametrize("filming", FILMING)
def test_no_frame_is_harmed_and_none_pops(filming, fence):
    pairs = list(zip(*case(filming, *fence), strict=True))
    assert all(score([result], [frame]) >= score([frame], [frame]) for result, frame in pairs)
    assert np.abs(np.diff([removed([result], [frame]) for result, frame in pairs])).max() < 0.25


@pytest.mark.parametrize("filming", FILMING)
def test_scenes_with_no_fence_are_untouched(filming):
    results, frames = case(filming, "none", 0)
    assert_untouched(results, [frame.image for frame in frames])
