"""A named pipe as a sink, read by ffmpeg."""

import os
import shutil
import threading

import pytest

from stream_defence.errors import UsageError
from stream_defence.pipeline.outputs import Outputs
from stream_defence.sinks import SinkOptions, open_sinks
from stream_defence.sources import open_source
from tests.rigs.clapper import Playback, Pump, write_film
from tests.rigs.support import PATIENCE_SECONDS, until
from tests.sinks.copying import copy
from tests.sinks.file.test_metadata import PLACE, chapters_of, labelled, subtitles_of  # noqa: F401
from tests.sources.media import ffmpeg, read

pytestmark = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no mkfifo")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_film(tmp_path_factory.mktemp("clip") / "zoo.mp4", 2)


def fifo(path):
    os.mkfifo(path)
    return path


@pytest.mark.parametrize("name", ["pipe", "pipe.y4m", "pipe.mkv", "pipe.mp4", "pipe.ts"])
def test_it_is_written_to_and_stays_a_pipe(clip, tmp_path, spawn, name):
    pipe, seen = fifo(tmp_path / name), tmp_path / "seen.nut"
    pump = Pump(open_source(clip), open_sinks([pipe], options=SinkOptions(overwrite=True)))
    reader = spawn([shutil.which("ffmpeg"), "-v", "error", "-nostdin", "-i", pipe, "-c", "copy", seen])
    pump.join()
    assert reader.wait(PATIENCE_SECONDS) == 0
    played = Playback(seen)
    assert played.numbers == list(range(50))
    if name not in ("pipe", "pipe.y4m"):
        played.assert_in_step()
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "seen.nut"]
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", ["pipe.y4m", "pipe.ts"])
@pytest.mark.parametrize("reader", ["leaves", "never comes"])
def test_without_its_reader_it_is_let_go_quietly(clip, tmp_path, name, reader, capfd):
    pipe, notices, closed = fifo(tmp_path / name), [], threading.Event()
    outputs = Outputs(open_sinks([pipe], notify=notices.append), closed.set)
    source = open_source(clip)
    frames, left = source.frames, threading.Event()
    source.frames = lambda: left.wait(PATIENCE_SECONDS) and frames()
    pump = Pump(source, [outputs])
    until(lambda: notices)
    if reader == "leaves":
        pipe.open("rb").close()
    else:
        outputs.interrupt()
    left.set()
    pump.join()
    assert closed.is_set()
    assert "waiting for a program to read" in notices[0]
    assert capfd.readouterr().err == ""


def test_it_cannot_be_the_input_too(tmp_path):
    pipe = fifo(tmp_path / "pipe.ts")
    with pytest.raises(UsageError, match="is the input"):
        open_sinks([pipe], source=pipe)


@pytest.mark.parametrize("name", ["pipe.mkv", "pipe.mp4", "pipe.ts"])
def test_it_keeps_what_a_file_would_or_names_it(labelled, tmp_path, name):  # noqa: F811
    pipe, seen = fifo(tmp_path / name), tmp_path / f"seen-{name}"
    reader = threading.Thread(target=lambda: seen.write_bytes(pipe.read_bytes()))
    reader.start()
    notices = [notice for notice in copy(labelled, [pipe]) if "waiting" not in notice]
    reader.join()
    if name == "pipe.ts":
        assert notices == [f"left out of {pipe}: subtitles (eng), tags, timecode, chapters"]
    else:
        extras = read(seen)[0].extras
        assert (notices, extras.tags["location"], extras.timecode) == ([], PLACE, "01:02:03:04")
        assert (chapters_of(seen), subtitles_of(seen)) == (chapters_of(labelled), subtitles_of(labelled))


def test_mpeg_ts_keeps_its_service(tmp_path):
    source = ffmpeg(tmp_path / "in.ts", "-f lavfi -i testsrc2=s=64x48:d=0.2 -metadata service_name=Zoo")
    pipe, seen = fifo(tmp_path / "pipe.ts"), tmp_path / "seen.ts"
    reader = threading.Thread(target=lambda: seen.write_bytes(pipe.read_bytes()), daemon=True)
    reader.start()
    assert not any("left out" in notice for notice in copy(source, [pipe]))
    reader.join()
    assert read(seen)[0].extras.tags == {"service_name": "Zoo"}
