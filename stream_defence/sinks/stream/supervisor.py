"""Keeps a sending `process` connected to a server, and feeds it without ever making the caller wait."""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress

from ...errors import Loss
from ...media.network import pauses
from ...media.pipes import OWN_GROUP
from ...media.protocols import Notify, once
from .job import READY, TIMEOUT_SECONDS, Job, Parcel

QUEUE_SECONDS = 1.0
"""Of frames kept for a server that is slow, or not yet there. Older ones are dropped."""
STALL_SECONDS = 2 * TIMEOUT_SECONDS
"""A process that has not given up by itself, and has taken no frame for this long, is ended."""
SETTLED_SECONDS = 6.0
"""A server that takes a stream and then hangs up within this was not really back. MediaMTX takes
about four seconds to turn down an RTMP password."""
_MOST_QUEUED = 60
_POLL_SECONDS = 0.05


class Supervisor:
    """Tries from construction until `close`. Safe from any thread."""

    def __init__(self, job: Job, name: str, notify: Notify, *, retry_first: bool) -> None:
        """Without `retry_first`, it gives up if the first attempt fails."""
        self.reached = False
        """The server has taken the stream at least once."""
        self.cause = "it did not answer in time"
        """Why the last attempt ended."""
        self.tried = threading.Event()
        """The first attempt has succeeded or failed."""
        self._job = job
        self._name = name
        self._notify, self._warn = notify, once(notify)
        self._retry_first = retry_first
        self._capacity = min(max(2, round(QUEUE_SECONDS * job.rate)), _MOST_QUEUED)
        self._parcels: deque[Parcel] = deque()
        self._changed = threading.Condition()
        self._closed = self.connected = self._said_lost = self._settled = False
        self._lost_at: float | None = None
        self._refusals = 0
        self._process: subprocess.Popen[bytes] | None = None
        self._busy_since: float | None = None
        self._thread = threading.Thread(target=self._run, name="stream-defence supervisor", daemon=True)
        self._thread.start()

    @property
    def failed(self) -> bool:
        """The server never answered, or only ever hung up on us. Once could be chance."""
        return not self.reached or (self._refusals > 1 and not self._settled)

    @property
    def lost_seconds(self) -> float:
        """How long the server has been away, if it has not come back."""
        return 0.0 if self._lost_at is None else time.monotonic() - self._lost_at

    def put(self, parcel: Parcel) -> None:
        with self._changed:
            self._parcels.append(parcel)
            overflow = len(self._parcels) > self._capacity
            if overflow:
                # Its sound is small and goes with the next, for as long as that is recent.
                (_, _, dropped), (seconds, planes, chunks) = self._parcels.popleft(), self._parcels.popleft()
                recent = [chunk for chunk in dropped if chunk.seconds > seconds - QUEUE_SECONDS]
                self._parcels.appendleft((seconds, planes, recent + chunks))
            self._changed.notify_all()
        if overflow and self.connected:
            self._warn(Loss(f"{self._name} is not keeping up, so it misses frames: try a lower --bitrate"))
        self.end_if_stalled()

    def end_if_stalled(self) -> None:
        since = self._busy_since
        if since is not None and time.monotonic() - since > STALL_SECONDS:
            self._kill()

    def close(self, patience_seconds: float) -> None:
        """Send what is queued and hang up, for at most so long."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(patience_seconds)
        while self._thread.is_alive():
            self._kill()
            self._thread.join(_POLL_SECONDS)

    def _kill(self) -> None:
        if process := self._process:
            process.kill()

    def _run(self) -> None:
        waits = pauses()
        while True:
            cause = self._attempt()
            if not (self._closed and self._refusals):  # being closed says less
                self.cause = cause
            self.tried.set()
            if self._closed or not (self.reached or self._retry_first):
                return
            self._lost_at = self._lost_at or time.monotonic()
            if not self._said_lost:
                self._said_lost, waits = True, pauses()
                self._notify(
                    f"{'lost' if self.reached else 'cannot reach'} {self._name} ({self.cause}); retrying"
                )
            with self._changed:
                if self._changed.wait_for(lambda: self._closed, next(waits)):
                    return

    def _attempt(self) -> str:
        """Returns why it ended."""
        self._busy_since = time.monotonic()
        try:
            self._process = process = _start_process()
        except OSError as error:
            return f"its encoder cannot be started: {error.strerror}"
        assert process.stdin and process.stdout
        line = ""
        with suppress(OSError), process.stdin:
            _send(self._job, process)
            line = process.stdout.readline().decode().strip()
            if line == READY:
                self._feed(process)
        refused = self.connected and time.monotonic() - self._connected_at < SETTLED_SECONDS
        self.connected = False
        with process.stdout:
            if line == READY:
                line = process.stdout.readline().decode().strip()
        code = process.wait()
        stalled = self._closed or time.monotonic() - (self._busy_since or 0) > STALL_SECONDS
        self._process = self._busy_since = None
        if line and refused:
            self._refusals += 1
            return f"{line} soon after the start, as it would for a wrong key or password"
        return line or ("it did not answer in time" if stalled else f"its encoder ended with code {code}")

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        self._connected_at = time.monotonic()
        with self._changed:
            while self._said_lost and len(self._parcels) > 1:  # viewers want the present
                self._parcels.popleft()
        self.reached, self.connected, self._lost_at = True, True, None
        self.tried.set()
        while parcel := self._next():
            self._busy_since = time.monotonic()
            _send(parcel, process)
            if time.monotonic() - self._connected_at > SETTLED_SECONDS:
                if self._said_lost:
                    self._notify(f"{self._name} is taking the stream")
                self._settled, self._said_lost = True, False

    def _next(self) -> Parcel | None:
        self._busy_since = None
        with self._changed:
            self._changed.wait_for(lambda: self._parcels or self._closed)
            return self._parcels.popleft() if self._parcels else None


def _start_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a traceback would show the stream key
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        **OWN_GROUP,
    )


def _send(message: Job | Parcel, process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    pickle.dump(message, process.stdin, pickle.HIGHEST_PROTOCOL)
    process.stdin.flush()
