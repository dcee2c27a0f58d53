"""A recording of a live source cannot be made again, so it outlasts whatever ends the run."""

import os
import shutil
from fractions import Fraction
from pathlib import Path

import av
import pytest

from stream_defence.errors import SinkError
from stream_defence.media.encode.codecs import choose
from stream_defence.media.protocols import StreamInfo
from stream_defence.sinks import SinkOptions
from tests.sinks.copying import copy, feed
from tests.sinks.file.test_target import full_disk
from tests.sinks.file.test_video import sound_of
from tests.sources.media import BEEP_SECONDS, RATE, card, decode, noise, read, write_video

NAMES = ["a.mp4", "a.mov", "a.mkv", "a.webm", "a.y4m"]


@pytest.fixture(autouse=True)
def work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def three_seconds(tmp_path_factory):
    """Its sound stops after one, and a muxer would hold back the pictures to wait for more."""
    return write_video(tmp_path_factory.mktemp("live") / "in.mp4", [card(64, 64)] * 3 * RATE, sound="aac")


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *((name, None) for name in NAMES),
        ("a.mp4", "hevc"),
        ("a.mp4", "av1"),
        ("a.mov", "prores"),
        ("a.mkv", "ffv1"),
    ],
)
def test_what_is_on_disk_plays_at_any_moment(three_seconds, name, codec):
    (sink,), _ = feed(three_seconds, [name], live=True, codec=codec)
    shutil.copy(name, "as-if-killed")
    sink.finish()
    assert len(read("as-if-killed")[1]) >= 1.5 * RATE
    assert len(read(name)[1]) == 3 * RATE


@pytest.mark.parametrize(("source", "span"), [("in.ts", (0, 3)), ("in.mkv", (2.9, 3))], ids=["ADTS", "late"])
def test_sound_that_says_little_of_itself_at_first_holds_nothing_back(source, span):
    write_video(source, [card()] * 3 * RATE, sound="aac", sound_span=span)
    (sink,), _ = feed(source, ["a.mp4"], live=True, count=2 * RATE)
    assert len(read("a.mp4")[1]) >= 0.5 * RATE
    sink.finish()
    assert len(read("a.mp4")[1]) == 2 * RATE


@pytest.mark.parametrize("name", NAMES[:4])
def test_a_clean_finish_gives_an_ordinary_file_that_seeks(three_seconds, name):
    lost = ["left out of a.webm: its sound's rate (44100 Hz becomes 48000)"] * (name == "a.webm")
    assert copy(three_seconds, [name], live=True) == lost and os.listdir() == [name]
    with av.open(name) as container:
        stream = container.streams.video[0]
        assert container.duration == pytest.approx(3e6, abs=5e4)
        assert stream.frames == (3 * RATE if name in ("a.mp4", "a.mov") else 0)
        container.seek(2_500_000)
        assert 1.9 < next(container.decode(stream)).time < 2.5
    assert decode(name)[0].time == pytest.approx(0, abs=0.01)
    assert sound_of(name)[1] == pytest.approx(BEEP_SECONDS, abs=0.005)


@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_keeps_the_recording_and_says_where(name):
    images = noise(120, 64, 48)
    copy(images, [f"whole-{name}"], live=True)
    message = f"^cannot write {name}: File too large; what was recorded is kept as {Path(name).absolute()}$"
    with pytest.raises(SinkError, match=message), full_disk(os.path.getsize(f"whole-{name}") // 2):
        copy(images, [name], live=True)
    assert 40 <= len(read(name)[1]) <= 62


def test_a_disk_that_fills_while_the_index_is_written_loses_nothing_earlier():
    copy(noise(60), ["whole.mp4"], live=True)
    with pytest.raises(SinkError, match="kept as"), full_disk(os.path.getsize("whole.mp4") - 100):
        copy(noise(60), ["a.mp4"], live=True)
    assert len(read("a.mp4")[1]) >= 45


@pytest.mark.parametrize("name", ["a.mp4", "a.y4m"])
def test_a_failure_elsewhere_keeps_both_the_recording_and_the_earlier_file(name):
    Path(name).write_bytes(b"earlier")
    (sink,), notices = feed(noise(10), [name], live=True, overwrite=True)
    sink.abort()
    sink.abort()
    (kept,) = Path().glob(f"*.part{Path(name).suffix}")
    assert Path(name).read_bytes() == b"earlier" and len(read(kept)[1]) == 10
    assert len(notices) == 2 and all(kept.name in notice for notice in notices)


@pytest.mark.parametrize("name", ["a.mp4", "a.y4m"])
def test_a_finished_recording_replaces_the_earlier_file(name):
    Path(name).write_bytes(b"earlier")
    copy(noise(3), [name], live=True, overwrite=True)
    assert os.listdir() == [name] and len(read(name)[1]) == 3


def test_images_that_replace_earlier_ones_are_kept_too():
    Path("0.png").write_bytes(b"earlier")
    (sink,), _ = feed(noise(2), ["%d.png"], live=True, overwrite=True)
    sink.abort()
    assert len(read("%d.png")[1]) == 2


@pytest.mark.parametrize("name", NAMES)
def test_no_frames_leave_no_file(name):
    copy([card()], [name], count=0, live=True)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("size", "cores", "preset"),
    [((640, 360), 2, "veryfast"), ((1920, 1080), 2, "ultrafast"), ((1920, 1080), 8, "superfast")],
)
def test_a_live_source_gets_a_preset_that_the_machine_can_afford(monkeypatch, size, cores, preset):
    monkeypatch.setattr("stream_defence.media.encode.codecs.usable_cores", lambda: cores)
    for live, expected in ((True, preset), (False, "veryfast")):
        info = StreamInfo("x", *size, Fraction(30), live=live)
        assert choose(Path("a.mp4"), SinkOptions(), info)[1].settings["preset"] == expected
