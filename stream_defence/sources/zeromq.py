"""Frames from a ZeroMQ publisher, in the format of `wire`.

for frame in subscribe("tcp://127.0.0.1:5555"):
    show(frame.image)
"""

import itertools
import logging
import math
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..errors import Loss, SourceError, UsageError
from ..frame import Frame
from ..media import wire
from ..media.fresh import FreshQueue
from ..media.protocols import Notify, StreamInfo
from .live.playout import Playout
from .live.timeline import Timeline
from .options import SourceOptions

QUEUE_FRAMES = 8
POLL_SECONDS = 0.05
REFUSAL_SECONDS = 0.5
"""ZeroMQ retries a lost connection at once. When it does not, it has refused what the peer sent."""


def subscribe(
    endpoint: str, *, timeout_seconds: float | None = SourceOptions.timeout_seconds
) -> Generator[wire.Received, None, None]:
    """Give a publisher's frames, up to its last one. It connects when the first is asked for.

    Of a live stream, a slow caller is given the newest frame and misses the others.
    After `timeout_seconds` of silence (None: never) it ends, with a warning to the "stream_defence"
    logger. It raises `SourceError` if no frame ever came, or one is malformed.
    """
    wire.check_endpoint(endpoint)
    options = SourceOptions(timeout_seconds=math.inf if timeout_seconds is None else timeout_seconds)

    def frames() -> Generator[wire.Received, None, None]:
        warn = logging.getLogger("stream_defence").warning
        with closing(Subscriber(endpoint, options.timeout_seconds, warn)) as subscriber:
            while message := subscriber.next():
                if message.live:
                    messages, queue = subscriber.starting_with(message), FreshQueue[wire.Message](warn)
                    with closing(queue.read_ahead(messages, queue.put, subscriber.interrupt)) as fresh:
                        yield from (newest.frame for newest in fresh)
                    return
                yield message.frame

    return frames()


class Subscriber:
    """One thread reads it; any may interrupt it."""

    def __init__(
        self, endpoint: str, timeout_seconds: float, notify: Notify, *, keep_trying: bool = False
    ) -> None:
        wire.check_endpoint(endpoint)
        if "*" in endpoint and endpoint.startswith("tcp://"):
            raise UsageError(f"cannot connect to {endpoint}: give the publisher's address in place of *")
        self._endpoint = endpoint
        self._timeout_seconds = timeout_seconds
        self._keep_trying = keep_trying
        self._notify = notify
        self._interrupted = threading.Event()
        self._count = 0
        self._cut_off_at = math.inf
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.setsockopt(zmq.RCVHWM, QUEUE_FRAMES)
        self._socket.setsockopt(zmq.MAXMSGSIZE, wire.MAX_PAYLOAD_BYTES)
        self._socket.setsockopt(zmq.IPV6, endpoint.startswith("tcp://["))
        self._socket.subscribe(b"")
        self._socket.subscribe(wire.LEAVES_AFTER_LAST)
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise SourceError(f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None

    def next(self) -> wire.Message | None:
        """None once the stream has ended."""
        if self._socket.closed or not self._wait():
            return None
        try:
            message = wire.decode(self._socket.recv_multipart(), default_index=self._count)
        except wire.MalformedMessage as error:
            raise SourceError(f"{self._endpoint}: malformed message: {error}") from None
        self._count += 1
        if message.frame.last:
            self.close()  # The publisher waits for this.
        return message

    def starting_with(self, first: wire.Message) -> Iterator[wire.Message]:
        return itertools.chain([first], iter(self.next, None))

    def interrupt(self) -> None:
        self._interrupted.set()

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._context.destroy(linger=0)

    def _wait(self) -> bool:
        deadline = time.monotonic() + self._timeout_seconds
        while not self._interrupted.is_set():
            if self._socket.poll(int(1000 * POLL_SECONDS)):
                return True
            self._check_connection()
            if time.monotonic() > deadline:
                silence = f"{self._endpoint}: no frame came in {self._timeout_seconds:g} s"
                if self._keep_trying:
                    self._notify(f"{silence}; waiting for the publisher")
                    deadline = math.inf
                    continue
                if not self._count:
                    raise SourceError(f"{silence}; is the publisher running?")
                self._notify(Loss(f"{silence}, so the stream ends without its last frame"))
                break
        return False

    def _check_connection(self) -> None:
        while self._monitor.poll(0):
            lost = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_DISCONNECTED
            self._cut_off_at = time.monotonic() if lost else math.inf
        if time.monotonic() - self._cut_off_at > REFUSAL_SECONDS:
            raise SourceError(
                f"{self._endpoint}: not a ZeroMQ publisher, or it sent a message over the limit of "
                f"{wire.MAX_PAYLOAD_BYTES // 10**6} MB"
            )


class ZeroMQSource:
    """It is live unless the publisher says that it waits for its subscribers."""

    def __init__(self, endpoint: str, options: SourceOptions, notify: Notify) -> None:
        self._subscriber = Subscriber(
            endpoint, options.timeout_seconds, notify, keep_trying=options.keep_trying
        )
        self._playout = Playout[wire.Message]()
        self._messages: Generator[wire.Message, None, None] | None = None
        try:
            self._first = self._subscriber.next()
        except BaseException:
            self.close()
            raise
        assert self._first is not None
        height, width, _ = self._first.frame.image.shape
        rate = self._first.rate or options.image_rate
        self.info = StreamInfo(
            endpoint, width, height, rate, live=not self._first.lossless, colour=self._first.colour
        )

    @property
    def catching_up(self) -> bool:
        return self._playout.catching_up

    def frames(self) -> Iterator[Frame]:
        return (frame for frame, _ in self.deliveries(even=True))

    def deliveries(self, *, even: bool = False) -> Iterator[tuple[Frame, wire.Received]]:
        """Each frame with the stream's size and a rising timestamp, and the message as it came.

        With `even`, the bursts of a live stream are evened out.
        """
        from ..media.decode.convert import fit

        first, self._first = self._first, None
        if first is None:
            return
        messages = self._subscriber.starting_with(first)
        if even and first.live:
            messages = self._messages = self._playout.read_ahead(messages, self._hold, self.interrupt)
        timeline = Timeline(self.info.rate, live=self.info.live)
        for message in messages:
            image = fit(message.frame.image, (self.info.width, self.info.height))
            pts_seconds = timeline.place(message.frame.pts_seconds, time.monotonic())
            yield Frame(image, pts_seconds, time.time()), message.frame

    def interrupt(self) -> None:
        self._subscriber.interrupt()
        self._playout.cancel()

    def close(self) -> None:
        if self._messages:
            self._messages.close()
        self._subscriber.close()

    def _hold(self, message: wire.Message) -> None:
        stamp = message.frame.pts_seconds
        self._playout.put(message, message.frame.image.nbytes, math.nan if stamp is None else stamp)
