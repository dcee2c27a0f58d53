"""Stand-ins for the parts around the graph, which record what was done to them."""

import threading
import time
from fractions import Fraction

import numpy as np

from stream_defence.engine.analysis import Analysis, Estimate
from stream_defence.engine.restorer import Restorer
from stream_defence.frame import Frame, Restored, Status
from stream_defence.media.protocols import StreamInfo

PATIENCE_SECONDS = 30
"""Only a failing test waits this long."""


class Hooks:
    """`hooks[name](n)` runs before call n of the method of that name."""

    def __init__(self, **hooks):
        self.hooks = hooks
        self.calls = {}

    def __call__(self, name):
        count = self.calls[name] = self.calls.get(name, 0) + 1
        self.hooks.get(name, lambda n: None)(count - 1)


class Numbered:
    """A source whose frame n is filled with n, and shown at n/30 s."""

    def __init__(self, count, hooks, *, live=False, size=(4, 2)):
        self.info = StreamInfo("numbers", *size, Fraction(30), count, live)
        self.hooks = hooks
        self.interrupted = threading.Event()
        self.exhausted = threading.Event()
        self.closed = False

    def frames(self):
        for n in range(self.info.frame_count):
            self.hooks("read")
            if self.interrupted.is_set():
                return
            yield Frame(np.full((2, 4, 3), n % 256, np.uint8), n / 30, time.time())
        self.exhausted.set()

    def interrupt(self):
        self.interrupted.set()

    def close(self):
        self.closed = True


class Engine:
    """An analyser and a filler that change nothing, around the real ring."""

    def __init__(self, hooks):
        self.hooks = hooks
        self.hurries = []
        self.fill_hurries = []

    def build_stages(self, config, pool=None, guidance=None):
        self.hooks("build")
        return self, Restorer(config.radius, self)

    def analyse(self, image, *, hurry=False):
        self.hooks("analyse")
        self.hurries.append(hurry)
        estimate = Estimate(np.zeros((2, 4), np.uint8), np.zeros(2, np.float32), "no_fence")
        return Analysis(image, {len(self.hurries) - 1: estimate})

    def finish(self):
        self.hooks("conclude")
        return {}

    def fill(self, ring, index, *, hurry):
        self.hooks("fill")
        self.fill_hurries.append(hurry)
        return Restored(ring[index].image.copy(), np.zeros((2, 4), np.uint8), index, Status())


class Recorder:
    def __init__(self, hooks=None):
        self.hooks = hooks or Hooks()
        self.written = []
        self.ending = None

    @property
    def numbers(self):
        return [int(restored.image[0, 0, 0]) for restored, _, _ in self.written]

    def start(self, info):
        self.hooks("start")

    def write(self, restored, original, *, last):
        self.hooks("write")
        self.written.append((restored, original, last))

    def finish(self):
        self.hooks("finish")
        self.ending = self.ending or "finished"

    def abort(self):
        self.ending = self.ending or "aborted"


def our_threads():
    return [thread.name for thread in threading.enumerate() if thread.name.startswith("stream-defence")]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)
