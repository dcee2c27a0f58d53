"""Nothing is replaced or lost unannounced."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.cli.support import COMPILE_SECONDS, read_video, started
from tests.rigs.support import until
from tests.sources.media import card, decode, noise, write_video

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("a.mp4 -o missing/../a.mp4", "a.mp4"),
        ("0.png -o missing/../%d.png", "0.png"),
        ("0.png --mask mask.png -o mask.png", "mask.png"),
        ("list.ffconcat -o a.mp4", "a.mp4"),
        ("outer.ffconcat -o a.mp4", "a.mp4"),
    ],
)
def test_nothing_that_is_read_is_replaced(cli, arguments, victim):
    write_video(Path("a.mp4"))
    cv2.imwrite("0.png", card())
    cv2.imwrite("mask.png", np.eye(48, 64, dtype=np.uint8) * 255)
    Path("list.ffconcat").write_text("ffconcat version 1.0\nfile 'a.mp4'\n")
    Path("outer.ffconcat").write_text("ffconcat version 1.0\nfile list.ffconcat\n")
    before = Path(victim).read_bytes()
    code, _, messages = cli("run", *arguments.split(), "--overwrite")
    assert (code, Path(victim).read_bytes()) == (2, before)
    assert "is the input" in messages[-1]


@pytest.mark.parametrize(
    "outputs",
    ["%d.png %01d.png", "%d.png %02d.png", "1%d.png %d55.png", "%04d.png 0003.png", "x/../%d.png ./7.png"],
)
def test_two_outputs_that_would_meet_are_refused(cli, clip, outputs):
    first, second = outputs.split()
    code, _, messages = cli("run", clip, "-o", first, "--pof", second)
    assert (code, os.listdir()) == (2, [])
    assert "would both write" in messages[-1]


def test_in_a_batch_a_percent_sign_is_part_of_a_name(cli):
    for name, size in (("img0.jpg", (64, 48)), ("img%d.jpg", (48, 64))):
        cv2.imwrite(name, card(*size))
    assert cli("run", "img0.jpg", "img%d.jpg", "-o", "clean/")[0] == 0
    shapes = {path.name: cv2.imread(str(path)).shape[:2] for path in Path("clean").iterdir()}
    assert shapes == {"img0.jpg": (48, 64), "img%d.jpg": (64, 48)}


def test_a_loss_is_reported_though_quiet_and_counted_in_the_last_line(cli):
    write_video(Path("whole.mkv"), noise(30))
    Path("cut.mkv").write_bytes(Path("whole.mkv").read_bytes()[:30_000])
    code, _, messages = cli("run", "whole.mkv", "cut.mkv", "-o", "clean/", "--quiet")
    assert (code, len(messages)) == (0, 2)
    assert "of about 30 frames" in messages[0] and messages[1].endswith(
        "all 2; frames were lost from 1: cut.mkv"
    )


@pytest.mark.parametrize("sizes", [[(64, 48), (48, 64), (32, 32)], [(64, 48)] * 3, [(64, 48)]], ids=str)
def test_a_folder_of_unrelated_photographs_gives_a_photograph_each(cli, sizes):
    os.mkdir("album")
    for n, (size, picture) in enumerate(zip(sizes, noise(3, 8, 8), strict=False)):
        cv2.imwrite(f"album/IMG_{n}.jpg", cv2.resize(picture, size))
    assert cli("run", "album", "-o", "clean/")[0] == 0
    assert [cv2.imread(str(path)).shape[1::-1] for path in sorted(Path("clean").iterdir())] == sizes


def test_a_folder_that_holds_one_shot_gives_a_video(cli, clip):
    os.mkdir("shot")
    for n, image in enumerate(read_video(clip)[::2]):
        cv2.imwrite(f"shot/{n}.jpg", image)
    assert cli("run", "shot", "-o", "clean/")[0] == 0
    assert len(read_video("clean/shot.mp4")) == 10


def test_a_codec_and_a_quality_go_to_the_outputs_that_can_take_them(cli):
    write_video(Path("a.mp4"))
    code, _, messages = cli(
        "run", "a.mp4", "-o", "b.mov", "-o", "b.webm", "--codec", "prores", "--quality", 30
    )
    assert (code, decode("b.mov")[0].format.name, decode("b.webm")[0].format.name) == (
        0,
        "yuv422p10le",
        "yuv420p",
    )
    assert "b.webm cannot hold prores, so it gets vp9" in messages


def test_a_panorama_is_restored_at_its_own_size(cli):
    cv2.imwrite("wide.jpg", card(9000, 120))
    assert cli("run", "wide.jpg", "-o", "clean.jpg")[0] == 0
    assert cv2.imread("clean.jpg").shape == (120, 9000, 3)


def test_running_out_of_memory_says_so(cli, clip, monkeypatch):
    monkeypatch.setattr(
        "stream_defence.pipeline.graph.build_stages", lambda *_: cv2.resize(card(), (1 << 24,) * 2)
    )
    code, _, messages = cli("run", clip, "-o", "a.mp4")
    assert code == 1 and messages[-1].startswith("error: out of memory")


@posix
def test_a_stopped_run_keeps_the_earlier_result_though_a_reader_has_stalled(tmp_path):
    source, earlier = write_video(tmp_path / "a.mp4", [card(640, 480)] * 60), tmp_path / "b.mp4"
    shutil.copy(source, earlier)
    with started("run", source, "-o", earlier, "-o", "-", "--overwrite", "--quiet") as process:
        process.stdout.read(1000)
        process.send_signal(signal.SIGTERM)
        assert process.wait(COMPILE_SECONDS) == 128 + signal.SIGTERM
        messages = process.stderr.read().decode()
    assert earlier.read_bytes() == source.read_bytes()
    assert 0 < len(read_video(tmp_path / "b.partial.mp4")) < 60
    assert "b.partial.mp4" in messages and "standard output has stalled" in messages


@posix
def test_a_live_recording_goes_on_beside_a_reader_that_has_stalled(tmp_path):
    source = write_video(tmp_path / "a.mp4", [card(320, 240)] * 100)
    arguments = "run", source, "--realtime", "-o", "-", "-o", tmp_path / "%d.jpg"
    with started(*arguments, stderr=subprocess.DEVNULL) as process:
        until(lambda: process.poll() is not None, COMPILE_SECONDS)
        assert process.returncode == 0
        assert len(list(tmp_path.glob("*.jpg"))) > 15 + process.stdout.read().count(b"FRAME\n")
