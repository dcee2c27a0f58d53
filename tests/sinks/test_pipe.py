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
