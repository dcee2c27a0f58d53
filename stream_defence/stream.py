"""What the pipeline asks of a source and of a sink."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from .frame import Frame, Restored


@dataclass(frozen=True)
class StreamInfo:
    """What is known of an open source."""

    name: str
    """For messages and pages: it holds no password."""
    width: int
    height: int
    """Every frame has this size."""
    rate: Fraction = Fraction(30)
    frame_count: int | None = None
    live: bool = False
    """Frames come whether or not they are read, so the reader must keep up or drop them."""


class Source(Protocol):
    info: StreamInfo

    def frames(self) -> Iterator[Frame]:
        """Called once, by one thread."""

    def interrupt(self) -> None:
        """Make `frames` end soon, without an error. Safe from any thread, and twice."""

    def close(self) -> None:
        """Release everything, once `frames` is no longer being read. Safe twice."""


class Sink(Protocol):
    """Its constructor checks the target and destroys nothing."""

    def start(self, info: StreamInfo) -> None:
        """Called once, before the first frame is read."""

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        """Take the next frame, with its times set. `last` marks the stream's final one."""

    def finish(self) -> None:
        """Complete the output after a whole run, or one that was stopped in good order."""

    def abort(self) -> None:
        """Release everything after a failure. Never raises; safe at any time, and twice."""
