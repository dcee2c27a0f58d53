"""What cameras and network streams share: time-outs, and opening again after a loss."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator

from ...errors import SourceError
from ...frame import Frame
from ...media.network import cause_of, pauses
from ...media.protocols import Notify
from ..options import SourceOptions
from .connection import Connection, Opened
from .timeline import Timeline

PATIENCE = 6
"""A lost source is given up after this many time-outs: by default a minute, in which a camera reboots."""


class ReconnectingSource(ABC):
    """The first opening must succeed, so that a wrong name or password is reported at once.

    With `keep_trying` it is reported too, but tried again.
    """

    def __init__(self, name: str, options: SourceOptions, notify: Notify) -> None:
        self._name, self._options, self._notify = name, options, notify
        self._timeout_seconds = options.timeout_seconds
        self._interrupted = threading.Event()
        self._dial(None)
        try:
            self._open_first()
        except BaseException:
            self.close()
            raise
        self.info = self._connection.info

    @property
    def _patience_seconds(self) -> float:
        return math.inf if self._options.keep_trying else PATIENCE * self._timeout_seconds

    def _dial(self, previous: Connection | None) -> None:
        rate = self._options.stated_rate
        self._connection = Connection(self._connect, self._name, self._notify, previous, rate=rate)

    def _has_picture(self) -> bool:
        return not self._interrupted.is_set() and self._connection.wait(self._timeout_seconds, self._is_busy)

    def _open_first(self) -> None:
        waits, said = pauses(), ""
        while not self._has_picture():
            error = self._connection.failure
            if not (isinstance(error, SourceError) and self._name in str(error)):
                error = SourceError(self._refusal(error))
            if not self._options.keep_trying or self._is_over():
                raise error
            if str(error) != said:
                said = str(error)
                self._notify(f"{said}; retrying")
            self._hang_up()
            time.sleep(next(waits))
            self._dial(None)
        if said:
            self._notify(f"{self._name} is there now")

    @abstractmethod
    def _connect(self) -> Opened:
        """Open the container. Runs in the connection's thread, and may block."""

    def _is_busy(self) -> bool:
        """Whether something is being fetched that deserves more time than the time-out."""
        return False

    def _is_over(self) -> bool:
        """Whether the live stream whose connection has just ended said that no more will come."""
        return False

    def _has_next_part(self) -> bool:
        """Whether the connection has ended where the stream goes on in another form."""
        return False

    def _report_losses(self, *, ended: bool) -> None:
        """Called with each frame, and once more when the stream, or a part of it, has `ended`."""
        if ended:
            self._connection.report_losses()

    @property
    def catching_up(self) -> bool:
        """Frames are coming faster than they were filmed, to give back a delay."""
        return self._connection.catching_up

    def _refusal(self, failure: Exception | None) -> str:
        """The message for a first opening that failed."""
        return f"cannot open {self._name}: {cause_of(failure, self._timeout_seconds)}"

    def frames(self) -> Iterator[Frame]:
        timeline = Timeline(self.info.rate, live=self.info.live)
        while True:
            while self._has_picture():
                yield self._connection.take(timeline).frame
                self._report_losses(ended=False)
            if self._interrupted.is_set() or not self._recover():
                return
            if not self._connection.resumed:
                timeline.restart()

    def interrupt(self) -> None:
        self._interrupted.set()
        self._connection.cancel()

    def close(self) -> None:
        self._interrupted.set()
        self._hang_up()

    def _hang_up(self) -> None:
        self._connection.close()

    def _recover(self) -> bool:
        """Whether there are more frames, now that the connection has ended."""
        lost = self._connection
        while self._has_next_part() and not self._interrupted.is_set():
            self._report_losses(ended=True)
            self._hang_up()
            self._dial(lost)
            if self._has_picture():
                return True
        failure = self._connection.failure
        cause = cause_of(failure, self._timeout_seconds)
        if self._interrupted.is_set():
            return False
        if self.info.live and not self._is_over():
            self._hang_up()
            self._notify(f"lost {self._name} ({cause}); reconnecting")
            return self._reconnect(lost)
        if failure and not self.info.live and not self._is_over():
            raise SourceError(f"cannot read the rest of {self._name}: {cause}")
        self._report_losses(ended=True)
        return False

    def _reconnect(self, lost: Connection) -> bool:
        lost_at, waits = time.monotonic(), pauses()
        while time.monotonic() - lost_at < self._patience_seconds:
            self._hang_up()
            if self._interrupted.wait(next(waits)):
                return False
            self._dial(lost)
            if self._has_picture():
                self._notify(f"{self._name} is back after {time.monotonic() - lost_at:.1f} s")
                return True
            if self._interrupted.is_set() or self._is_over():
                self._report_losses(ended=False)
                return False
        cause = cause_of(self._connection.failure, self._timeout_seconds)
        raise SourceError(f"{self._name} did not come back within {self._patience_seconds:g} s: {cause}")
