"""What cameras and network streams share: time-outs, and opening again after a loss."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator

from ...errors import SourceError
from ...frame import Frame
from ...media.decode.convert import fit
from ...media.network import FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS, cause_of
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
        self._name = name
        self._timeout_seconds = options.timeout_seconds
        self._keep_trying = options.keep_trying
        self._notify = notify
        self._interrupted = threading.Event()
        self._connection = Connection(self._connect, name, notify, rate=options.stated_rate)
        try:
            self._open_first(options)
        except BaseException:
            self.close()
            raise
        self.info = self._connection.info

    def _open_first(self, options: SourceOptions) -> None:
        pause, said = FIRST_PAUSE_SECONDS, ""
        while error := self._await_first():
            if not self._keep_trying or self._is_over():
                raise error
            if str(error) != said:
                said = str(error)
                self._notify(f"{said}; retrying")
            self._hang_up()
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            self._connection = Connection(self._connect, self._name, self._notify, rate=options.stated_rate)
        if said:
            self._notify(f"{self._name} is there now")

    def _await_first(self) -> SourceError | None:
        """Why no first picture came, if none did."""
        while not self._connection.wait(self._timeout_seconds):
            failure = self._connection.failure
            if isinstance(failure, TimeoutError) and self._still_loading():
                self._connection.failure = None
            elif isinstance(failure, SourceError) and self._name in str(failure):
                return failure
            else:
                return SourceError(self._refusal(failure))
        return None

    @abstractmethod
    def _connect(self) -> Opened:
        """Open the container. Runs in the connection's thread, and may block."""

    def _still_loading(self) -> bool:
        """Whether the first opening has got further since this was last asked, and deserves more time."""
        return False

    def _is_over(self) -> bool:
        """Whether the live stream whose connection has just ended said that no more will come."""
        return False

    def _has_next_part(self) -> bool:
        """Whether the connection has ended where the stream goes on in another form."""
        return False

    def _report_losses(self, *, ended: bool) -> None:
        """Called with each frame, and once more when the stream, or a part of it, has `ended`."""
        if ended and (loss := self._connection.loss()):
            self._notify(loss)

    @property
    def catching_up(self) -> bool:
        """Frames are coming faster than they were filmed, to give back a delay."""
        return self._connection.catching_up

    def _refusal(self, failure: Exception | None) -> str:
        """The message for a first opening that failed."""
        return f"cannot open {self._name}: {cause_of(failure, self._timeout_seconds)}"

    def frames(self) -> Iterator[Frame]:
        timeline, size = Timeline(self.info.rate, live=self.info.live), (self.info.width, self.info.height)
        sizes = {size}
        while True:
            while self._connection.wait(self._timeout_seconds):
                picture = self._connection.take(timeline)
                if (own := (picture.image.shape[1], len(picture.image))) not in sizes:
                    sizes.add(own)
                    self._notify(
                        f"{self._name} is now {own[0]}x{own[1]}, and is fitted to {size[0]}x{size[1]}"
                    )
                image = fit(picture.image, size)
                planes = picture.planes if image is picture.image else None
                yield Frame(image, picture.source_seconds, picture.capture_time, planes=planes)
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
        while self._has_next_part():
            self._report_losses(ended=True)
            self._hang_up()
            self._connection = Connection(self._connect, self._name, self._notify, self._connection)
            if self._interrupted.is_set() or self._connection.wait(self._timeout_seconds):
                return not self._interrupted.is_set()
        failure = self._connection.failure
        cause = cause_of(failure, self._timeout_seconds)
        if self._interrupted.is_set():
            return False
        if self.info.live and not self._is_over():
            self._hang_up()
            self._notify(f"lost {self._name} ({cause}); reconnecting")
            return self._reconnect()
        if failure and not self.info.live and not self._is_over():
            raise SourceError(f"cannot read the rest of {self._name}: {cause}")
        self._report_losses(ended=True)
        return False

    def _reconnect(self) -> bool:
        lost_at = time.monotonic()
        patience_seconds = math.inf if self._keep_trying else PATIENCE * self._timeout_seconds
        pause = FIRST_PAUSE_SECONDS
        lost = self._connection
        while time.monotonic() - lost_at < patience_seconds:
            self._hang_up()
            if self._interrupted.wait(pause):
                return False
            self._connection = Connection(self._connect, self._name, self._notify, lost)
            if not self._interrupted.is_set() and self._connection.wait(self._timeout_seconds):
                self._notify(f"{self._name} is back after {time.monotonic() - lost_at:.1f} s")
                return True
            if self._interrupted.is_set() or self._is_over():
                return False
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
        cause = cause_of(self._connection.failure, self._timeout_seconds)
        raise SourceError(f"{self._name} did not come back within {patience_seconds:g} s: {cause}")
