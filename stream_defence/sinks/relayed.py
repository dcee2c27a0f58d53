"""Writes to a pipe from a thread of its own, so that a reader who has stalled holds nothing else up."""

import queue
import threading
import time
from collections.abc import Callable
from functools import partial

from ..errors import Loss
from ..frame import Frame, Restored
from ..media.protocols import Notify, Sink, StreamInfo, once

WAITING_FRAMES = 2
LIVE_WAITING_FRAMES = 15
"""Beside other sinks of a live source. Further ones are dropped, and only for this reader."""
STOP_SECONDS, LIVE_SECONDS = 2.0, 60.0
"""A reader that takes nothing for so long is let go: once the run is ending, and beside a live recording."""
_POLL_SECONDS = 0.05


class Relayed:
    """A file's frames wait for the reader. So do a live source's, if there is no other sink."""

    def __init__(self, sink: Sink, name: str, notify: Notify, *, alone: bool) -> None:
        self._sink, self._name, self._notify, self._alone = sink, name, once(notify), alone
        self._failure: BaseException | None = None
        self._ending = self._aborted = False
        self._moved_at = time.monotonic()

    def start(self, info: StreamInfo) -> None:
        self._drops = info.live and not self._alone
        self._calls = queue.Queue[Callable[[], None]](LIVE_WAITING_FRAMES if self._drops else WAITING_FRAMES)
        self._sink.start(info)
        threading.Thread(target=self._run, name="stream-defence pipe", daemon=True).start()

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._check()
        if self._drops and self._calls.full():
            self._notify(Loss(f"the reader of {self._name} is not keeping up, so it misses frames"))
        else:
            self._put(partial(self._sink.write, restored, original, last=last))

    def finish(self) -> None:
        self._ending |= self._drops
        done = threading.Event()
        self._put(self._sink.finish)
        self._put(done.set)
        while not done.wait(_POLL_SECONDS):
            self._check()
        self._aborted = True

    def interrupt(self) -> None:
        self._ending, self._moved_at = True, time.monotonic()
        if interrupt := getattr(self._sink, "interrupt", None):
            interrupt()

    def abort(self) -> None:
        self._aborted = True
        self._sink.abort()

    def _put(self, call: Callable[[], None]) -> None:
        while True:
            try:
                return self._calls.put(call, timeout=_POLL_SECONDS)
            except queue.Full:
                self._check()

    def _check(self) -> None:
        if self._failure or self._aborted:
            raise self._failure or BrokenPipeError()
        patience = STOP_SECONDS if self._ending else LIVE_SECONDS if self._drops else float("inf")
        if time.monotonic() - self._moved_at > patience and self._calls.unfinished_tasks:
            self._notify(Loss(f"the reader of {self._name} has stalled, and misses the rest of the frames"))
            raise BrokenPipeError

    def _run(self) -> None:
        while not (self._aborted or self._failure):
            self._moved_at = time.monotonic()
            try:
                self._calls.get(timeout=_POLL_SECONDS)()
                self._calls.task_done()
            except queue.Empty:
                pass
            except BaseException as error:
                self._failure = error
