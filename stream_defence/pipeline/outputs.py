"""Several sinks, handled as one."""

from collections.abc import Callable, Sequence

from ..errors import SinkError
from ..frame import Frame, Restored
from ..media.protocols import Sink, StreamInfo


class Outputs:
    """A sink whose reader has gone is let go, which is no failure. The others still get every frame.

    `on_closed` is called when none is left, but for any whose `observer` attribute says that it only counts.
    """

    def __init__(self, sinks: Sequence[Sink], on_closed: Callable[[], None]) -> None:
        self._sinks = list(sinks)
        self._on_closed = on_closed
        self.closed = False

    def start(self, info: StreamInfo) -> None:
        self._each(lambda sink: sink.start(info))

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._each(lambda sink: sink.write(restored, original, last=last))

    def finish(self, *, whole: bool = True) -> None:
        """One that fails costs the others nothing: its error is raised once they are finished.

        What is not `whole` replaces no earlier file.
        """
        failures: list[SinkError] = []

        def finish(sink: Sink) -> None:
            try:
                if not whole and (set_aside := getattr(sink, "set_aside", None)):
                    set_aside()
                sink.finish()
            except SinkError as error:
                failures.append(error)

        self._each(finish)
        if failures:
            raise SinkError("; ".join(map(str, failures))) from failures[0]

    def abort(self) -> None:
        for sink in list(self._sinks):
            sink.abort()

    def interrupt(self) -> None:
        """A sink that can wait on another program has an `interrupt` method, which ends the wait."""
        for sink in list(self._sinks):
            if interrupt := getattr(sink, "interrupt", None):
                interrupt()

    def _each(self, call: Callable[[Sink], None]) -> None:
        for sink in list(self._sinks):
            try:
                call(sink)
            except BrokenPipeError:
                self._sinks.remove(sink)
                sink.abort()
                if all(getattr(other, "observer", False) for other in self._sinks):
                    self.closed = True
                    self._on_closed()
