import tracemalloc

import numpy as np
import pytest

from stream_defence import Defencer
from stream_defence.engine import limits
from stream_defence.errors import UsageError
from tests.engine.footage import assert_same, config, feed, images, restore

NOT_FRAMES = {
    "NumPy array, not list": [[[0, 0, 0]]],
    "NumPy array, not NoneType": None,
    "not float32": np.zeros((135, 241, 3), np.float32),
    r"shape \(135, 241\)": np.zeros((135, 241), np.uint8),
    r"shape \(135, 241, 4\)": np.zeros((135, 241, 4), np.uint8),
    r"shape \(0, 241, 3\)": np.zeros((0, 241, 3), np.uint8),
    "is 40x30 but the stream is 241x135": np.zeros((30, 40, 3), np.uint8),
}


def test_a_wrong_frame_is_named_and_the_stream_goes_on():
    defencer, frames = Defencer(config()), images("small")[:8]
    defencer.push(frames[0])
    for message, wrong in NOT_FRAMES.items():
        with pytest.raises(UsageError, match=message):
            defencer.push(wrong)
    assert_same(feed(defencer, frames[1:]), restore(frames))


@pytest.mark.parametrize(("width", "height"), [(8193, 1), (1, 8193), (8192, 4321), (6000, 6000)])
def test_more_than_8k_is_refused(width, height):
    with pytest.raises(UsageError, match=f"{width}x{height} are over the limit of 8K"):
        Defencer(config()).push(np.broadcast_to(np.uint8(0), (height, width, 3)))


@pytest.mark.parametrize(("width", "height"), [(8192, 4320), (4320, 8192)])
def test_8k_is_refused_only_where_it_would_not_fit(width, height, monkeypatch):
    needed = limits.estimate_memory(config(), width, height)
    for present in (needed, None):
        monkeypatch.setattr(limits, "total_memory", lambda present=present: present)
        limits.check_size(config(), width, height)
    monkeypatch.setattr(limits, "total_memory", lambda: needed - 1)
    with pytest.raises(UsageError, match="GB of memory.*smaller radius"):
        Defencer(config()).push(np.broadcast_to(np.uint8(0), (height, width, 3)))


def test_a_photograph_is_refused_where_its_second_pass_would_not_fit(monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 2_100_000_000)
    limits.check_size(config(), 8000, 6000, still=True)
    with pytest.raises(UsageError, match="8000x6000 needs about 2.4 GB"):
        limits.check_size(config(preset="best"), 8000, 6000, still=True)


@pytest.mark.parametrize("settings", [{}, {"radius": 30}, {"detail": 2}], ids=str)
def test_the_estimate_covers_what_the_engine_allocates(settings):
    defencer, there_and_back = Defencer(config(**settings)), images("light") + images("light")[::-1]
    frames = there_and_back[: defencer.config.radius + 2]
    restore(images("small")[:6], **settings)  # loading the kernels is not counted
    tracemalloc.start()
    try:
        for frame in frames:
            defencer.push(frame)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    estimate = limits.estimate_memory(defencer.config, 480, 270) - limits.BASE_BYTES
    assert estimate / 4 < peak < estimate
