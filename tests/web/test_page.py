"""The page in headless Chromium, judged by the pixels on its screen."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect

from stream_defence.frame import Frame, Restored, Status
from stream_defence.media.protocols import StreamInfo
from stream_defence.web import PreviewSink
from tests.rigs.support import PATIENCE_SECONDS, X264, colour_of, encode, until

NAME = '<img src=x onerror="document.title=1"><b>zoo</b> ' + "and a very long name " * 10


def serve(port=0):
    """One frame: red before, green after, and all fence."""
    sink = PreviewSink(port=port)
    sink.watch(lambda: 1234)
    sink.start(StreamInfo(NAME, 64, 48, live=True))
    before, after = (np.full((48, 64, 3), colour, np.uint8) for colour in [(0, 0, 255), (0, 255, 0)])
    status = Status(fence_found=True, coverage=0.25, move="up_down", reason="found")
    restored = Restored(after, np.full((48, 64), 255, np.uint8), 7, status)
    sink.write(restored, Frame(before, 0, time.time() - 2), last=False)
    return sink


@pytest.fixture
def sink(monkeypatch):
    monkeypatch.setattr("stream_defence.web.preview_routes.POLL_SECONDS", 3600)
    sink = serve()
    yield sink
    sink.abort()


def visit(page, url):
    page.goto(url)
    expect(page.locator("#stage")).to_be_visible()


def patches(page, *shares):
    """What the screen shows at these shares of the picture's width."""
    screen = cv2.imdecode(np.frombuffer(page.locator("#stage").screenshot(), np.uint8), cv2.IMREAD_COLOR)
    height, width = screen.shape[:2]
    return [screen[3 * height // 4 :, int(share * width) :][:4, :4] for share in shares]


def colours(page):
    return [colour_of(patch) for patch in patches(page, 0.1, 0.4, 0.6, 0.9)]


def test_wipe_follows_the_pointer_and_the_keys(page, sink):
    visit(page, sink.url)
    assert colours(page) == ["red", "red", "green", "green"]
    box = page.locator("#stage").bounding_box()
    page.locator("#wipe").hover()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 50)
    page.mouse.up()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 50)
    assert colours(page) == ["red", "green", "green", "green"]
    page.get_by_role("slider").press("End")
    assert colours(page) == ["red"] * 4


def test_pof_view_figures_hint_and_snapshot(page, sink):
    visit(page, sink.url)
    expect(page.locator("#dropped")).to_have_text("1,234")
    expect(page.locator("#latency")).to_have_text(re.compile(r"\d\.\d s"))
    expect(page.locator("#coverage")).to_have_text("25%")
    expect(page.locator("#advice")).to_have_text("Next to nothing behind it had to be guessed.")

    page.get_by_text("Fence map").click()
    expect(page.locator("#result-name")).to_have_text("Probability of fence")
    assert patches(page, 0.9)[0].min() == 255

    with page.expect_download() as download:
        page.get_by_role("button", name="Snapshot").click()
    assert download.value.suggested_filename == "defenced-000007.png"
    assert np.all(cv2.imread(str(Path(download.value.path()))) == (0, 255, 0))


def test_name_is_text_and_nothing_comes_from_outside_or_overflows_a_phone(page, sink):
    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, sink.url)
    assert page.locator("#source").text_content() == NAME
    assert page.locator("#source *").count() == 0
    assert all(url.startswith(sink.url) for url in asked)
    assert complaints == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_says_when_frames_stop_and_carries_on_after_a_restart(page, sink, monkeypatch):
    visit(page, sink.url)
    sink.finish()
    expect(page.locator("#link")).to_have_text("Stopped")
    expect(page.get_by_role("button", name="Snapshot")).to_be_disabled()

    monkeypatch.setattr("stream_defence.web.preview_routes.POLL_SECONDS", 0.2)
    again = serve(urlsplit(sink.url).port)
    try:
        expect(page.get_by_role("button", name="Snapshot")).to_be_enabled()
        expect(page.locator("#finding")).to_have_text("Waiting for the source")
    finally:
        again.finish()


def test_command_loops_a_file_until_ctrl_c(page, spawn, tmp_path):
    clip = encode(tmp_path / "zoo.mp4", *X264, frames=5)
    command = spawn(
        [sys.executable, "-m", "stream_defence", "preview", clip, "--port", "0", "--no-browser"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    )
    visit(page, next(line.split()[-1] for line in command.stderr if line.startswith("preview at")))
    until(lambda: int(page.locator("#stage").get_attribute("data-index")) > 15)
    expect(page.locator("#source")).to_contain_text("zoo.mp4")
    expect(page.locator("#fps")).to_contain_text("fps")
    command.send_signal(signal.SIGINT)
    assert command.wait(PATIENCE_SECONDS) == 130
    assert "Traceback" not in command.stderr.read()
