"""Real servers on loopback, and ways to wait for them."""

import atexit
import os
import random
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from typing import NoReturn

import numpy as np
import pytest

PATIENCE_SECONDS = 60
"""Only a failing test waits this long."""
COMPILE_SECONDS = 300
"""For a command that may have to compile the kernels first."""

X264 = "-c:v libx264 -preset ultrafast -tune zerolatency -g 5 -pix_fmt yuv420p".split()  # noqa: SIM905


def lacking(what: str) -> NoReturn:
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed, and CI must run this test")
    pytest.skip(f"{what} is not installed")


def ffmpeg(*arguments, colour=None, size="64x48", paced=False) -> list[str]:
    """The command that encodes 25 frames a second: flat `colour`, or grey that rises by 4 each frame."""
    program = shutil.which("ffmpeg") or lacking("ffmpeg")
    picture = f"color={colour}:s={size}:r=25" if colour else f"nullsrc=s={size}:r=25,geq=20+4*N:128:128"
    pace = ["-re"] if paced else []
    return [program, "-v", "quiet", "-nostdin", *pace, "-f", "lavfi", "-i", picture, *map(str, arguments)]


def encode(path, *arguments, frames=40, **picture):
    subprocess.run(ffmpeg("-frames:v", frames, *arguments, path, **picture), check=True)
    return path


def number_of(image) -> int:
    """Which frame of `ffmpeg`'s rising grey this is."""
    return round((float(np.median(image)) * 219 / 255 + 16 - 20) / 4)


def colour_of(image) -> str:
    return ("blue", "green", "red")[int(np.argmax(image.mean(axis=(0, 1))))]


def free_port(kind=socket.SOCK_STREAM) -> int:
    """One that stays free while its server is not up, even beside another run of the tests.

    It lies below those that systems hand out, and its twin in the other protocol is held as a claim on it.
    """
    other = socket.SOCK_DGRAM if kind == socket.SOCK_STREAM else socket.SOCK_STREAM
    for port in random.SystemRandom().sample(range(20000, 32768), 100):
        with suppress(OSError), ExitStack() as stack, socket.socket(type=kind) as probe:
            stack.enter_context(socket.socket(type=other)).bind(("127.0.0.1", port))
            probe.bind(("127.0.0.1", port))
            atexit.register(stack.pop_all().close)
            return port
    pytest.fail("no port is free")


def until(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


class Reader:
    """Reads a source in a thread, as the graph does."""

    def __init__(self, source):
        self.source = source
        self.frames = []
        self.error = None
        self.thread = threading.Thread(target=self._read, daemon=True)
        self.thread.start()

    def _read(self):
        try:
            for frame in self.source.frames():
                self.frames.append(frame)
        except Exception as error:
            self.error = error

    def of_colour(self, colour):
        assert self.error is None
        return [frame for frame in list(self.frames) if colour_of(frame.image) == colour]

    def join(self):
        self.thread.join(PATIENCE_SECONDS)
        assert not self.thread.is_alive()
        self.source.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.interrupt()
        self.join()
