"""Frames published on a ZeroMQ endpoint, in the format of `wire`."""

import os
import socket
import stat
import threading
import time
from contextlib import suppress

import zmq

from ..errors import SinkError
from ..frame import Frame, Restored
from ..media import wire
from ..media.protocols import Notify, StreamInfo, notify_left_out, once
from .options import SinkOptions

QUEUE_FRAMES = 16
"""Held for each subscriber. Beyond it a slow one loses frames, or a lossless stream waits."""
POLL_SECONDS = 0.05
LINGER_SECONDS = 1.0
"""How long the last frames are kept on offer, when the stream does not wait for its subscribers."""
LOSSLESS_LINGER_SECONDS = 30.0
"""The least when it does. It grows with the slowest reader's pace, yet a stuck one cannot hang the exit."""
WAITS_TO_DRAIN = 8
"""One wait in `write` lasts while half a queue is read, and the subscriber has a queue of its own."""
WAITING_NOTICE_SECONDS = 5.0
_MAX_SUBSCRIPTION_BYTES = 4096
_ROOMY_BYTES = 1 << 20


class ZeroMQSink:
    """With `wait_for`, a source that can wait loses no frame. Otherwise `write` never blocks."""

    def __init__(self, endpoint: str, options: SinkOptions, notify: Notify) -> None:
        wire.check_endpoint(endpoint)
        self.endpoint = ""
        """As bound, with a `*` port filled in."""
        self._options = options
        self._notify = once(notify)
        self._interrupted = threading.Event()
        self._lock = threading.Lock()  # Sockets are not thread-safe, and any thread may abort.
        self._info = StreamInfo("", 0, 0)
        self._lossless = self._sent_last = False
        self._subscribers = self._leavers = 0
        self._longest_wait = 0.0
        self._context = zmq.Context()
        # XPUB is a PUB that reports who joins and leaves.
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_VERBOSER, 1)
        self._socket.setsockopt(zmq.SNDHWM, QUEUE_FRAMES)
        self._socket.setsockopt(zmq.SNDTIMEO, int(1000 * POLL_SECONDS))
        self._socket.setsockopt(zmq.MAXMSGSIZE, _MAX_SUBSCRIPTION_BYTES)
        self._socket.setsockopt(zmq.IPV6, endpoint.startswith("tcp://["))
        try:
            _check_ipc_path(endpoint)
            # `bind` takes addresses and interfaces, but no host names.
            self._socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except (zmq.ZMQError, OSError) as error:
            self.abort()
            cause = zmq.strerror(error.errno) if error.errno else error
            raise SinkError(f"cannot publish on {endpoint}: {cause}") from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def start(self, info: StreamInfo) -> None:
        wanted = self._options.wait_for
        self._info = info
        self._lossless = wanted > 0 and not info.live
        waiting = f"; waiting for {wanted} subscriber{'' if wanted == 1 else 's'}" if wanted else ""
        notify_left_out(self._notify, self.endpoint, info.beside_pictures(8, "444"))
        self._notify(f"publishing on {self.endpoint}{waiting}")
        with self._lock:
            self._socket.setsockopt(zmq.XPUB_NODROP, self._lossless)
            while self._subscribers < wanted and not self._interrupted.is_set():
                self._count_subscribers(POLL_SECONDS)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        parts = wire.encode(restored, self._info, last=last, lossless=self._lossless, jpeg=self._options.jpeg)
        began = time.monotonic()
        with self._lock:
            while not self._socket.closed and not self._send(parts):
                waited = time.monotonic() - began
                if self._interrupted.is_set() and waited > LINGER_SECONDS:
                    self._socket.setsockopt(zmq.XPUB_NODROP, 0)
                elif waited > WAITING_NOTICE_SECONDS:
                    self._notify(f"waiting for a slow subscriber on {self.endpoint}")
            self._sent_last = last
        self._longest_wait = max(self._longest_wait, time.monotonic() - began)

    def interrupt(self) -> None:
        """Stop waiting for subscribers. Safe from any thread."""
        self._interrupted.set()

    def finish(self) -> None:
        began = time.monotonic()
        patience = max(LINGER_SECONDS + WAITS_TO_DRAIN * self._longest_wait, LOSSLESS_LINGER_SECONDS)

        def is_patient() -> bool:
            waits = self._lossless and not self._interrupted.is_set()
            return time.monotonic() - began < (patience if waits else LINGER_SECONDS)

        with self._lock:
            if self._socket.closed:
                return
            while self._sent_last and self._leavers > 0 and is_patient():
                self._count_subscribers(POLL_SECONDS)
            connections = _local_connections(self.endpoint)
            self._close(patience if self._lossless else LINGER_SECONDS)
        # `term` returns once the queues are empty, and cannot be interrupted.
        closing = threading.Thread(target=self._context.term, name="stream-defence linger", daemon=True)
        closing.start()
        closing.join(POLL_SECONDS)
        while closing.is_alive() and is_patient():
            closing.join(POLL_SECONDS)
        for connection in connections:
            with connection:
                if not closing.is_alive():
                    _hang_up_once_read(connection)
        if self._lossless and (closing.is_alive() or (self._sent_last and self._leavers > 0)):
            self._notify(f"a subscriber on {self.endpoint} stopped reading, and may miss the last frames")

    def abort(self) -> None:
        self.interrupt()
        with self._lock:
            if not self._socket.closed:
                self._close(0)
                self._context.term()

    def _close(self, linger_seconds: float) -> None:
        if self.endpoint.startswith("ipc://") and not self.endpoint.startswith("ipc://@"):
            with suppress(OSError):  # ZeroMQ leaves the socket's file behind.
                os.unlink(self.endpoint.removeprefix("ipc://"))
        self._socket.close(linger=int(1000 * linger_seconds))

    def _send(self, parts: tuple[bytes, memoryview]) -> bool:
        self._count_subscribers(0)
        try:
            # A copy, because ZeroMQ sends later, from its own thread, when the pixels may have changed.
            self._socket.send_multipart(parts, copy=True)
        except zmq.Again:
            return False
        return True

    def _count_subscribers(self, seconds: float) -> None:
        """Each event is a byte, 1 for joining or 0 for leaving, and then the subscription."""
        while self._socket.poll(int(1000 * seconds)):
            event, seconds = self._socket.recv(), 0
            change = {b"\x01": 1, b"\x00": -1}.get(event[:1], 0)
            if not event[1:]:
                self._subscribers += change
            elif event[1:] == wire.LEAVES_AFTER_LAST:
                self._leavers += change


def _local_connections(endpoint: str) -> list[socket.socket]:
    """Returns a second handle on each socket that this process has at an ipc:// endpoint."""
    path, found = endpoint.removeprefix("ipc://"), []
    names = path, os.fsencode(path.replace("@", "\0", 1))  # Linux has sockets with no file
    for number in os.listdir("/dev/fd") if path != endpoint else ():
        with suppress(OSError), socket.fromfd(int(number), socket.AF_UNIX, socket.SOCK_STREAM) as one:
            found += [one.dup()] if one.getsockname() in names else []
    return found


def _hang_up_once_read(connection: socket.socket) -> None:
    """A subscriber whose queue is full discards what it has not read, as soon as our end of a socket closes.

    So that end is sent after the last frame, which keeps it open until it is reached, even once we have
    exited. The byte that carries it is a message that never ends.
    """
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _ROOMY_BYTES)  # or it might be full
        socket.send_fds(connection, [b"\0"], [connection.fileno()])


def _check_ipc_path(endpoint: str) -> None:
    """`bind` deletes whatever has the path's name, even a file or a running publisher's socket."""
    path = endpoint.removeprefix("ipc://")
    if path == endpoint or not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise OSError("that file exists, and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        if probe.connect_ex(path) == 0:
            raise OSError("Address already in use")
