"""What `doctor` says of two copies of OpenCV, or of FFmpeg."""

from importlib import import_module, metadata
from types import SimpleNamespace

import cv2
import pytest

doctor = import_module("stream_defence.cli.doctor")


@pytest.mark.parametrize(("gui", "advised"), [("NONE", True), ("QT5", False)])
def test_an_overwritten_opencv_python(monkeypatch, gui, advised):
    monkeypatch.setattr(metadata, "version", {"opencv-python": "5.0"}.get)
    monkeypatch.setattr(cv2, "getBuildInformation", lambda: f"  GUI:       {gui}\n")
    assert ("--force-reinstall" in str(list(doctor._libraries()))) == advised


@pytest.mark.parametrize("system", ["darwin", "linux"])
def test_the_warning_on_a_mac_is_explained(monkeypatch, system):
    monkeypatch.setattr(doctor, "sys", SimpleNamespace(platform=system))
    assert ("AVFFrameReceiver" in str(list(doctor._libraries()))) == (system == "darwin")
