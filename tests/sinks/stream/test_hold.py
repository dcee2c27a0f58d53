"""A stream that is held up while its source is away."""

import time
from fractions import Fraction

import numpy as np
import pytest

from stream_defence.media.audio.feed import Chunk
from stream_defence.sinks.stream import hold as module
from tests.rigs.support import until

STEP = 0.01


@pytest.fixture
def held(monkeypatch):
    """A hold that is repeating the picture "last" of 5 s, what it sends, and when it was given that."""
    monkeypatch.setattr(module, "PATIENCE_SECONDS", 0.05)
    sent = []
    hold = module.Hold(sent.append, Fraction(100))
    began = time.monotonic()
    hold.put((5.0, "last", []), time.time())
    until(lambda: len(sent) > 10)
    monkeypatch.setattr(module, "PATIENCE_SECONDS", 60)
    yield hold, sent, began
    hold.close()
    assert min(np.diff([seconds for seconds, _, _ in sent])) > STEP - 1e-6


def test_the_last_picture_is_repeated_by_the_clock_with_no_sound(held):
    _, sent, began = held
    first = sent[-1][0]
    until(lambda: sent[-1][0] > first + 0.3)
    assert sent[-1][0] - 5.0 < time.monotonic() - began
    for seconds, picture, (chunk,) in sent[1:]:
        assert (picture, chunk.seconds, chunk.samples.size) == ("last", seconds, 0)


def test_frames_from_before_the_outage_are_passed_over_and_new_ones_keep_their_times(held):
    hold, sent, _ = held
    hold.put((5.01, "stale", []), time.time() - 60)
    hold.put((500.0, "new", []), time.time())
    assert sent[-1] == (500.0, "new", []) and "stale" not in [picture for _, picture, _ in sent]


def test_a_source_that_comes_back_behind_the_stream_is_moved_on_with_its_sound(held):
    hold, sent, _ = held
    for seconds in (5.02, 5.03):
        hold.put((seconds, "new", [Chunk(0, seconds - 0.005, np.ones((1, 480)))]), time.time())
    for (before, _, _), (seconds, picture, (chunk,)) in zip(sent[-3:], sent[-2:], strict=False):
        assert picture == "new"
        assert (seconds - before, seconds - chunk.seconds) == pytest.approx((STEP, 0.005))
