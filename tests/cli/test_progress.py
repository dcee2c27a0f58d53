"""The closing line."""

import re

import numpy as np
import pytest

from stream_defence import Config, Restored, Status
from stream_defence.cli.progress import Tally
from stream_defence.frame import Frame
from stream_defence.media.protocols import StreamInfo

MISSED, STILL = Status(reason="no_fence"), Status(reason="no_motion")
GUESSING = Status(True, 0.1, 0.01, "up_down", "found")


def tallied(statuses, *, fixed=False, live=False):
    image, tally = np.zeros((48, 64, 3), np.uint8), Tally()
    tally.start(StreamInfo("zoo", 64, 48, live=live))
    for index, status in enumerate(statuses):
        restored = Restored(image, None, index, status, _camera_moved=not fixed)
        tally.write(restored, Frame(image, 0, 0), last=index == len(statuses) - 1)
    return tally


@pytest.mark.parametrize(
    ("statuses", "expected"),
    [
        ([Status()], "1 frame .*no fence found.*too few frames"),
        ([Status()] * 3 + [STILL], "needs a camera that moves"),
        ([Status(True, 0.1, 0.1, "any", "found")], r"\(10.0% guessed\)$"),
        ([Status(True, 0.1, 0.2, "any", "found")], r"covered 10.0% \(10.0% guessed\)$"),
        ([MISSED] * 2 + [STILL], "say so with --assume-fence, or mark it in `stream-defence edit`"),
        (
            [Status(), GUESSING, Status(True, 0.2, 0.03, "up_down", "found")],
            r"3 frames .*removed from 2, where it covered 15.0% \(2.0% guessed\); frame 0 is",
        ),
    ],
)
def test_the_summary_says_what_happened_or_why_nothing_did(statuses, expected):
    tally = tallied(statuses)
    assert re.search(expected, tally.summary())
    assert ", 4 dropped: " in tally.summary(dropped=4)


def test_a_fixed_camera_is_not_told_to_move():
    assert tallied([GUESSING] * 30).summary().endswith("moving the camera up or down would help")
    assert tallied([GUESSING] * 30).summary(saved_fence=True).endswith("guessed)")
    assert tallied([GUESSING] * 30, fixed=True).summary().endswith("guessed)")
    assert tallied([STILL] * 30, fixed=True).summary().endswith("for a fixed one, use --preset live")


@pytest.mark.parametrize(
    ("settings", "live", "ending"),
    [
        ({"preset": "best"}, False, "say so with --assume-fence, or mark it in `stream-defence edit`"),
        ({"assume_fence": True}, False, "mark it in `stream-defence edit`"),
        ({}, True, "say so with --assume-fence, or mark it with --mask"),
        ({"preset": "paper"}, False, "use --preset live"),
    ],
)
def test_after_a_miss_only_what_can_be_done_and_has_not_been_is_offered(settings, live, ending):
    summary = tallied([MISSED] * 2, live=live).summary(config=Config(**settings))
    assert summary.endswith(f"if there is one, {ending}")


@pytest.mark.parametrize(
    ("found", "words"),
    [
        ("..##.#", "frames 0-1 and 4 are"),
        ("#...", "frames 1-3 are"),
        (".#" * 9, "frames 0, 2, 4 and others are"),
    ],
)
def test_the_frames_that_kept_their_fence_are_named(found, words):
    tally = tallied([GUESSING if mark == "#" else MISSED for mark in found], fixed=True)
    assert tally.summary().endswith(f"; {words} unchanged: if there is fence there, add --assume-fence")
    for how in (
        {"saved_fence": True},
        {"config": Config(assume_fence=True)},
        {"config": Config(preset="paper")},
    ):
        assert tally.summary(**how).endswith(f"; {words} unchanged")
