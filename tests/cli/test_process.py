"""What only a real process shows: imports, signals, pipes and terminals."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from tests.cli.support import COMPILE_SECONDS, read_video, started

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def python(code):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=COMPILE_SECONDS
    ).stdout


def wait_for_message(process, text):
    assert any(text in line for line in process.stderr), f"it ended without saying {text}"


def test_help_loads_nothing_slow():
    printed = python(
        "import sys; from stream_defence.cli.app import execute\n"
        "assert execute(['--help']) == execute(['run', '--help']) == 0\n"
        "assert not {'numpy', 'cv2', 'av', 'numba', 'zmq', 'rich', 'aiohttp'} & set(sys.modules)"
    )
    for command in ("demo", "run", "preview", "receive", "bench", "doctor"):
        assert f"\n  {command} " in printed


def test_the_library_keeps_global_settings_and_exits_with_a_generator_open():
    python(
        "import itertools, os, cv2, numpy\n"
        "from stream_defence import *\n"
        "cv2.setNumThreads(5); before = cv2.getNumThreads(), os.environ.get('OPENBLAS_NUM_THREADS')\n"
        "frames = defence(itertools.repeat(numpy.zeros((48, 64, 3), 'uint8')))\n"
        "next(frames)\n"
        "assert before == (cv2.getNumThreads(), os.environ.get('OPENBLAS_NUM_THREADS'))"
    )


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_flushes_the_window_and_leaves_a_playable_file(clip, tmp_path, number):
    arguments = "run", clip, "-o", tmp_path / "a.mp4", "-o", "-", "--radius", 2
    with started(*arguments) as process:
        first = process.stdout.read(1000)  # The full pipe now holds the run in the middle of the clip.
        process.send_signal(number)
        wait_for_message(process, b"stopping")
        frames = (first + process.stdout.read()).count(b"FRAME\n")
        assert process.stderr.read().startswith(b"%d frames" % frames)
        assert process.wait(COMPILE_SECONDS) == 128 + number
    assert len(read_video(tmp_path / "a.mp4")) == frames > 2


@posix
def test_a_second_ctrl_c_quits_though_a_sink_is_stuck(clip):
    with started("run", clip, "-o", "-") as process:
        process.stdout.read(1000)
        process.send_signal(signal.SIGINT)
        wait_for_message(process, b"stopping")
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert process.wait(COMPILE_SECONDS) == 130


@posix
def test_ctrl_c_ends_the_wait_for_subscribers(clip, tmp_path):
    with started(
        "run", clip, "-o", tmp_path / "a.mp4", "-o", "tcp://127.0.0.1:*", "--wait-for", 1
    ) as process:
        wait_for_message(process, b"waiting for 1 subscriber")
        process.send_signal(signal.SIGINT)
        assert process.wait(COMPILE_SECONDS) == 130
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_ends_the_run_quietly(clip):
    with started("run", clip, "-o", "-") as process:
        process.stdout.read(100)
        process.stdout.close()
        assert [line for line in process.stderr if not line.startswith(b"compiling")] == []
        assert process.wait(COMPILE_SECONDS) == 0


@posix
def test_a_terminal_gets_a_progress_bar(clip, tmp_path):
    screen, terminal = os.openpty()
    shown = b""
    with started(
        "run", clip, "-o", tmp_path / "a.mp4", stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        with suppress(OSError):
            while data := os.read(screen, 4096):
                shown += data
        os.close(screen)
        assert process.communicate(timeout=COMPILE_SECONDS)[0] == b""
    assert b"20/20" in shown and b"20 frames at" in shown
