"""Nothing on disk is lost, whatever the sink and however the run ends."""

import os
from contextlib import contextmanager

import pytest

from stream_defence.errors import SinkError, UsageError
from stream_defence.sinks import SinkOptions, open_sinks
from tests.sinks.copying import copy, feed
from tests.sources.media import card, noise, read, write_video

every_kind = pytest.mark.parametrize(
    ("spec", "name"), [("a.mp4", "a.mp4"), ("a.mkv", "a.mkv"), ("a.y4m", "a.y4m"), ("%04d.png", "0000.png")]
)


@pytest.fixture(autouse=True)
def work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextmanager
def full_disk(room_bytes=8000):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@every_kind
def test_file_is_replaced_only_when_asked(tmp_path, spec, name):
    (tmp_path / name).write_bytes(b"earlier")
    with pytest.raises(UsageError, match="--overwrite"):
        open_sinks([spec])
    copy([card()], [spec], overwrite=True)
    assert os.listdir() == [name]
    assert len(read(name)[1]) == 1


@every_kind
def test_earlier_file_is_whole_until_the_end_and_after_a_failure(tmp_path, spec, name):
    (tmp_path / name).write_bytes(b"earlier")
    (sink,), _ = feed([card()], [spec], overwrite=True)
    assert (tmp_path / name).read_bytes() == b"earlier"
    sink.abort()
    sink.abort()
    assert contents(tmp_path) == {name: b"earlier"}


@every_kind
@pytest.mark.parametrize("count", [10, 100])
def test_full_disk_is_one_line_and_destroys_nothing(tmp_path, spec, name, count):
    (tmp_path / name).write_bytes(b"earlier")
    with pytest.raises(SinkError, match=f"^cannot write {name}: File too large$"), full_disk():
        copy(noise(count, 96, 64), [spec], overwrite=True)
    assert contents(tmp_path) == {name: b"earlier"}


@every_kind
def test_no_frames_leave_no_file(spec, name):
    copy([card()], [spec], count=0)
    assert os.listdir() == []


def test_file_that_appears_during_the_run_is_kept_and_so_is_the_output(tmp_path):
    (sink,), _ = feed([card()], ["a.mp4"])
    (tmp_path / "a.mp4").write_bytes(b"newcomer")
    with pytest.raises(SinkError, match="kept as"):
        sink.finish()
    assert (tmp_path / "a.mp4").read_bytes() == b"newcomer"
    assert len(read(next(tmp_path.glob("*.part")))[1]) == 1


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_input_is_never_replaced(tmp_path, link):
    write_video("in.mp4")
    if link:
        link("in.mp4", "alias.mp4")
    target = tmp_path / ("alias.mp4" if link else "in.mp4")
    with pytest.raises(UsageError, match="is the input"):
        open_sinks([], [target], options=SinkOptions(overwrite=True), source="in.mp4")


@pytest.mark.parametrize("source", ["in", "in/%04d.png", "in/0000.png"])
def test_input_images_are_never_replaced(source):
    copy([card()], ["in/%04d.png"])
    with pytest.raises(UsageError, match="is the input"):
        open_sinks(["in/%04d.png"], options=SinkOptions(overwrite=True), source=source)


def test_bad_targets_are_found_before_anything_is_made(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.mp4").mkdir()
    with pytest.raises(SinkError, match="file/a.mp4"):
        open_sinks(["new/good.mp4", "file/a.mp4"])
    with pytest.raises(SinkError, match="too long"):
        open_sinks(["a" * 300 + ".mp4"])
    with pytest.raises(UsageError, match="not an ordinary file"):
        open_sinks(["folder.mp4"], options=SinkOptions(overwrite=True))
    with pytest.raises(UsageError, match="twice"):
        open_sinks(["a.mp4"], ["./a.mp4"])
    assert sorted(os.listdir()) == ["file", "folder.mp4"]


@pytest.mark.parametrize("name", ["my zoo é.mp4", "100%d.mp4", "12:30.mp4", "new: 5%/deep/%d.jpg"])
def test_awkward_names(name):
    copy([card()] * 2, [name])
    assert len(read(name)[1]) == 2
