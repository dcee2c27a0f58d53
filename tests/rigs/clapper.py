"""A film whose frames are numbered, and which beeps at every 25th, so that loss and lip-sync can be read."""

import subprocess
import threading
from collections import deque
from itertools import pairwise

import av
import numpy as np

from stream_defence.frame import Restored, Status
from stream_defence.media.ffmpeg import open_input
from tests.rigs.support import PATIENCE_SECONDS, X264, ffmpeg, number_of, until

FRAME_SECONDS = 0.04
CYCLE = 50
"""The numbers start again after so many frames."""
_FILM = (
    f"nullsrc=s=64x48:r=25,geq='20+4*mod(N,{CYCLE})':128:128[out0];"
    "aevalsrc='0.5*sin(6000*t)*lt(mod(t,1),0.1)':s=44100[out1]"
)


def film(*arguments, paced=False, sound="aac"):
    """The ffmpeg command that encodes it."""
    command = ffmpeg(*X264, "-c:a", sound, *arguments, paced=paced)
    command[command.index("-i") + 1] = _FILM
    return command


def write_film(path, seconds, *arguments, **options):
    subprocess.run(film("-t", seconds, *arguments, path, **options), check=True)
    return path


def missing(numbers):
    """How many frames were skipped. A repeated one counts as a whole cycle, less one."""
    return sum((after - before - 1) % CYCLE for before, after in pairwise(numbers))


class Playback:
    """What a player would show and sound."""

    def __init__(self, path):
        self.times, self.numbers, self.beeps, self.key_times = [], [], [], []
        self.sound_seconds, loud_until = 0.0, -1.0
        with open_input(str(path)) as container:
            self.codecs = [stream.codec_context.name for stream in container.streams]
            for frame in container.decode():
                if isinstance(frame, av.VideoFrame):
                    self.times.append(frame.time)
                    self.numbers.append(number_of(frame.to_ndarray(format="bgr24")))
                    self.key_times += [frame.time] * frame.key_frame
                    continue
                self.sound_seconds += frame.samples / frame.sample_rate
                samples = frame.to_ndarray()[0]
                level = np.abs(samples / (32768 if samples.dtype == np.int16 else 1))
                if (loud := frame.time + np.flatnonzero(level > 0.2) / frame.sample_rate).size:
                    self.beeps += [loud[0]] * bool(loud[0] > loud_until + 0.3)
                    loud_until = loud[-1]

    def offsets(self):
        """How late each beep is for its frame, of those frames that lie well inside an unbroken run."""
        return [
            min((beep - self.times[n] for beep in self.beeps), key=abs, default=np.inf)
            for n in range(5, len(self.numbers) - 15)
            if self.numbers[n] % 25 == 0
            and self.times[n + 15] - self.times[n - 5] < 21 * FRAME_SECONDS
            and not missing(self.numbers[n - 5 : n + 16])  # a film may start again with no gap in time
        ]

    def assert_in_step(self, beeps=1):
        offsets = self.offsets()
        assert len(offsets) >= beeps
        assert max(map(abs, offsets)) < FRAME_SECONDS, offsets


class Pump:
    """Copies a source to sinks in a thread, seven frames late as the engine would, but at no cost."""

    def __init__(self, source, sinks):
        self.source, self._sinks = source, sinks
        self.frames, self.error = [], None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def numbers(self):
        assert self.error is None
        return [number_of(frame.image) for frame in list(self.frames)]

    def await_more(self, count):
        wanted = len(self.frames) + count
        until(lambda: self.error or len(self.frames) >= wanted)
        assert self.error is None

    def join(self):
        self._thread.join(PATIENCE_SECONDS)
        assert not self._thread.is_alive()
        if self.error:
            raise self.error
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.interrupt()
        self.join()

    def _run(self):
        try:
            for sink in self._sinks:
                sink.start(self.source.info)
            window = deque()
            for frame in self.source.frames():
                window.append(frame)
                if len(window) > 7:
                    self._write(window.popleft())
            for frame in window:
                self._write(frame)
            for sink in self._sinks:
                sink.finish()
        except Exception as error:
            self.error = error
        finally:
            for sink in self._sinks:
                sink.abort()
            self.source.close()

    def _write(self, frame):
        pof = np.zeros(frame.image.shape[:2], np.uint8)
        restored = Restored(
            frame.image, pof, len(self.frames), Status(), frame.pts_seconds, frame.capture_time
        )
        for sink in self._sinks:
            sink.write(restored, frame, last=False)
        self.frames.append(frame)
