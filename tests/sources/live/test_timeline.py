import math
from fractions import Fraction

import pytest

from stream_defence.sources.live.timeline import Timeline


@pytest.mark.parametrize(
    ("stamps", "arrivals", "expected"),
    [
        pytest.param([50, 50.1, 50.4], [7, 7.3, 7.31], [0, 0.1, 0.4], id="jitter and a lost frame"),
        pytest.param([50, 1, 1.1], [7, 10, 10.2], [0, 3, 3.1], id="a clock that starts again"),
        pytest.param([50, 900, 900.1], [7, 8, 8], [0, 1, 1.1], id="a clock that leaps"),
        pytest.param([math.nan] * 3, [7, 7.5, 7.5], [0, 0.5, 0.501], id="no timestamps"),
    ],
)
def test_times(stamps, arrivals, expected):
    timeline = Timeline(Fraction(10), live=True)
    assert list(map(timeline.place, stamps, arrivals)) == pytest.approx(expected)


def test_outage_keeps_its_length_whatever_the_new_timestamps_say():
    timeline = Timeline(Fraction(10), live=True)
    timeline.place(1.0, 100.0)
    timeline.restart()
    assert timeline.place(1.1, 105.0) == 5


def test_recording_ignores_the_wall_clock():
    timeline = Timeline(Fraction(10), live=False)
    assert list(map(timeline.place, [1, 61, 0, None], [7, 7, 8, 9])) == pytest.approx([0, 60, 60.1, 60.2])
