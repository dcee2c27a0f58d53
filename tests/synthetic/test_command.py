import re
import shlex
import sys
from dataclasses import replace

import av
import cv2
import numpy as np
import pytest
import typer

from stream_defence.cli.demo import demo
from stream_defence.errors import UsageError
from stream_defence.synthetic import ClipSpec, showcase
from stream_defence.synthetic.score import psnr
from stream_defence.synthetic.showcase import DEMO_SPEC, DemoClip

SMALL = ClipSpec(width=192, height=108, frames=4, parallax_pixels=5, direction_degrees=35)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(showcase, "DEMO_SPEC", SMALL)
    app = typer.Typer()
    app.command()(demo)
    return lambda *arguments: app([*arguments], standalone_mode=False)


def test_writes_before_and_after_and_reports_the_gain(run, tmp_path, capsys):
    run()
    printed = capsys.readouterr().out
    assert float(re.search(r"gain: +(\S+) dB", printed)[1]) > 1
    assert "fps at 192x108" in printed
    with av.open(str(tmp_path / "demo.mp4")) as video:
        assert [(f.width, f.height) for f in video.decode(video=0)] == [(384, 108)] * 4
    before, after = np.hsplit(cv2.imread(str(tmp_path / "demo.png"))[20:], 2)
    frame = DemoClip(SMALL)[2]
    assert np.array_equal(before, frame.image[20:])
    assert psnr([after], [frame.truth[20:]]) > psnr([before], [frame.truth[20:]]) + 1


def test_ends_with_commands_for_the_fenced_clip_that_it_wrote(run, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["my env/bin/stream-defence", "demo"])
    run("--frames", "1", "--preset", "paper")
    lines = capsys.readouterr().out.splitlines()[-3:]
    assert [shlex.split(line, comments=True)[:3] for line in lines] == [
        ["my env/bin/stream-defence", command, "demo-fenced.mp4"] for command in ("run", "preview", "edit")
    ]
    with av.open(str(tmp_path / "demo-fenced.mp4")) as video:
        (written,) = (frame.to_ndarray(format="bgr24") for frame in video.decode(video=0))
    frame = DemoClip(replace(SMALL, frames=1))[0]
    assert psnr([written], [frame.image]) > psnr([written], [frame.truth]) + 3


def test_the_fence_changes_only_what_it_covers():
    frame = DemoClip(DEMO_SPEC)[0]
    assert np.array_equal(frame.image[frame.mask == 0], frame.truth[frame.mask == 0])
    assert 0.1 < frame.mask.mean() / 255 < 0.25


def test_replaces_files_only_when_asked(run, tmp_path):
    picture = tmp_path / "demo.png"
    picture.write_bytes(b"mine")
    run("--frames", "1", "--preset", "paper")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "demo-2-fenced.mp4",
        "demo-2.mp4",
        "demo-2.png",
        "demo.png",
    ]
    assert picture.read_bytes() == b"mine"
    run("--frames", "1", "--preset", "paper", "--overwrite")
    assert cv2.imread(str(picture)).shape == (108, 384, 3)


def test_checks_its_outputs_before_any_work(run, tmp_path, capsys):
    (tmp_path / "demo.png").mkdir()
    with pytest.raises(UsageError, match="not an ordinary file"):
        run("--overwrite")
    assert "rendering" not in capsys.readouterr().err


def test_psnr_pools_the_error_of_all_frames():
    black = np.zeros((4, 4, 3), np.uint8)
    assert psnr([black + 10, black], [black, black]) == pytest.approx(31.1411, abs=1e-4)
    assert psnr([black], [black]) == 60
