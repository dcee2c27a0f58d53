from itertools import islice

import numpy as np
import pytest

from stream_defence.sources import open_source
from stream_defence.sources.file.looping import LoopingSource


def clip():
    return open_source([np.full((4, 6, 3), level, np.uint8) for level in range(3)])


def test_plays_again_with_rising_times():
    source = LoopingSource(clip(), clip)
    frames = list(islice(source.frames(), 8))
    assert source.info.frame_count is None
    assert [frame.image[0, 0, 0] for frame in frames] == [0, 1, 2, 0, 1, 2, 0, 1]
    assert [frame.pts_seconds for frame in frames] == pytest.approx([n / 30 for n in range(8)])


def test_interrupt_while_reopening_ends_it():
    def reopen():
        source.interrupt()
        return clip()

    source = LoopingSource(clip(), reopen)
    assert len(list(islice(source.frames(), 8))) == 3
