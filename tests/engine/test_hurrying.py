"""Frames that are restored at a lower effort, for a live source that the engine is behind."""

import numpy as np
import pytest

from stream_defence.engine.defencer import build_stages
from stream_defence.synthetic import Clip, ClipSpec
from tests.engine.footage import config, images, removed, rendered, restore_in_stages, restored, score


def restore_hurrying(frames, hurried, **settings):
    """Only the restorer hurries, at the frames whose indices are `hurried`."""
    radius, (analyser, restorer) = config(**settings).radius, build_stages(config(**settings))
    pushed = [restorer.push(analyser.analyse(f), hurry=n - radius in hurried) for n, f in enumerate(frames)]
    return pushed[radius:]


def test_it_costs_some_quality_but_still_removes_the_fence():
    results = restore_in_stages(images("small"), hurry=True)
    assert [result.index for result in results] == list(range(40))
    assert score(results[10:], rendered("small")[10:]) > 25
    assert (results[20].image != restored("small")[20].image).any()


@pytest.mark.parametrize(
    ("width", "height", "detail", "usual"), [(961, 541, 1.0, (541, 961)), (1000, 562, 0.55, (281, 500))]
)
def test_large_frames_change_their_restored_size_and_back_within_a_shot(width, height, detail, usual):
    frames = list(Clip(ClipSpec(width=width, height=height, frames=9)))
    results = restore_hurrying([frame.image for frame in frames], {2, 3}, radius=3, detail=detail)
    halved = usual[0] // 2, usual[1] // 2
    assert [result._uncertainty.shape for result in results] == [usual] * 2 + [halved] * 2 + [usual] * 2
    for result, frame in zip(results, frames, strict=False):
        assert removed([result], [frame]) > 0.85
        assert np.array_equal(result.image[result.pof_grey == 0], frame.image[result.pof_grey == 0])


def test_a_still_picture_is_restored_again_when_the_hurry_ends():
    frames = images("light")[:1] * 34
    calm, after = (restore_hurrying(frames, hurried, texture=False) for hurried in ((), range(25)))
    assert not np.array_equal(after[24].image, calm[24].image)
    assert np.array_equal(after[26].image, calm[26].image)
