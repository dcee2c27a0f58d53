"""`defence`, with the real engine."""

import itertools

import numpy as np
import pytest

from stream_defence import Config, Defencer, SourceError, UsageError, defence
from stream_defence.synthetic import Clip, ClipSpec
from tests.pipeline.doubles import our_threads

GREY = np.full((48, 64, 3), 128, np.uint8)


@pytest.mark.parametrize(("preset", "count"), [("live", 16), ("best", 9), ("live", 1)])
def test_the_graph_gives_the_same_pixels_as_defencer(preset, count):
    images = [frame.image for frame in Clip(ClipSpec(width=256, height=144, frames=count))]
    config = Config(radius=3, preset=preset)
    defencer = Defencer(config)
    expected = [restored for image in images if (restored := defencer.push(image))] + list(defencer.flush())

    def through_one_buffer():
        buffer = np.empty_like(images[0])
        for image in images:
            buffer[:] = image
            yield buffer

    assert len(expected) == count
    for ours, theirs in zip(defence(through_one_buffer(), config), expected, strict=True):
        assert (ours.index, ours.status) == (theirs.index, theirs.status)
        np.testing.assert_array_equal(ours.image, theirs.image)
        np.testing.assert_array_equal(ours.pof, theirs.pof)


def test_leaving_the_loop_stops_the_threads():
    for restored in defence(itertools.repeat(GREY)):
        if restored.index == 3:
            assert our_threads()
            break
    assert not our_threads()


def test_an_error_in_the_callers_iterable_comes_back_as_it_is():
    def images():
        yield from [GREY] * 12
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        list(defence(images()))
    assert not our_threads()


@pytest.mark.parametrize(
    ("source", "config", "error", "message"),
    [
        ([GREY, GREY[:10]], None, UsageError, "64x10"),
        ([], None, SourceError, "empty"),
        ("no such file.mp4", None, SourceError, "no such file.mp4"),
        ([GREY], {"radius": 3}, UsageError, "must be a Config"),
    ],
)
def test_bad_input_is_named(source, config, error, message):
    with pytest.raises(error, match=message):
        list(defence(source, config))
