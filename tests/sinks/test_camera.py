"""pyvirtualcam with a driver of our own, as there is no real one here."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from stream_defence.cli.doctor import _live_outputs
from stream_defence.errors import SinkError
from stream_defence.sinks import open_sinks
from stream_defence.sources import open_source
from tests.rigs.clapper import Pump
from tests.rigs.support import lacking


@pytest.fixture
def drivers(monkeypatch):
    """pyvirtualcam's table of them, emptied."""
    try:
        from pyvirtualcam import camera
    except ImportError:
        if sys.version_info >= (3, 15):
            pytest.skip("pyvirtualcam has no wheel for this Python")
        lacking("pyvirtualcam")
    monkeypatch.setattr(camera, "BACKENDS", {})
    return camera.BACKENDS


def test_frames_reach_the_driver_as_bgr_of_an_even_size(drivers):
    opened, sent, closed, notices = [], [], [], []

    def driver(**mode):
        opened.append(mode)
        return SimpleNamespace(send=sent.append, close=lambda: closed.append(1), device=lambda: "/dev/video9")

    drivers["ours"] = driver
    images = [np.full((3, 5, 3), (n, 0, 255), np.uint8) for n in range(4)]
    Pump(open_source(images), open_sinks(["camera"], notify=notices.append)).join()
    fourcc = int.from_bytes(b"24BG", "little")
    assert opened == [{"width": 6, "height": 4, "fps": 30, "fourcc": fourcc, "device": None}]
    assert [frame.tolist() for frame in sent] == [[n, 0, 255] * 24 for n in range(4)]
    assert (closed, notices) == ([1], ["the virtual camera is /dev/video9"])
    assert next(_live_outputs()) == ("camera", True, "/dev/video9")


@pytest.mark.parametrize(("system", "advice"), [("linux", "modprobe"), ("darwin", "OBS"), ("win32", "OBS")])
def test_a_missing_driver_is_named_for_each_system(drivers, monkeypatch, system, advice):
    monkeypatch.setattr("stream_defence.sinks.camera.sys", SimpleNamespace(platform=system))
    with pytest.raises(SinkError, match=advice):
        Pump(open_source([np.zeros((4, 4, 3), np.uint8)]), open_sinks(["camera"])).join()
    name, usable, detail = next(_live_outputs())
    assert (name, usable, advice in detail) == ("camera", False, True)


def test_a_missing_library_is_named_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    with pytest.raises(SinkError, match="pip install pyvirtualcam"):
        open_sinks(["camera"])


@pytest.mark.parametrize(("given", "sent"), [((854, 480), (1280, 720)), ((1080, 1920), (1920, 1080))])
def test_a_mac_gets_720p_or_1080p(drivers, monkeypatch, given, sent):
    monkeypatch.setattr("stream_defence.sinks.camera.sys", SimpleNamespace(platform="darwin"))
    frames = []
    drivers["ours"] = lambda **_: SimpleNamespace(send=frames.append, close=list, device=str)
    Pump(open_source([np.full((*given[::-1], 3), 200, np.uint8)]), open_sinks(["camera"])).join()
    assert frames[0].reshape(*sent[::-1], 3)[sent[1] // 2, sent[0] // 2].tolist() == [200] * 3
