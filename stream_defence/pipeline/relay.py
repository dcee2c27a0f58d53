"""A ZeroMQ stream copied to sinks as it is, with no engine between."""

from collections.abc import Sequence

import numpy as np

from ..errors import SourceError
from ..frame import Restored, Status
from ..media.protocols import Sink
from ..sources.zeromq import ZeroMQSource
from .outputs import Outputs


class Relay:
    """Runs once, in the caller's thread. It closes the source, and finishes or aborts the sinks."""

    def __init__(self, source: ZeroMQSource, sinks: Sequence[Sink]) -> None:
        self.frames = 0
        self.lost = 0
        """Frames that the publisher sent after our first, and that never came."""
        self._source = source
        self._outputs = Outputs(sinks, on_closed=source.interrupt)

    @property
    def pipe_closed(self) -> bool:
        return self._outputs.closed

    def run(self) -> None:
        try:
            self._outputs.start(self._source.info)
            try:
                self._copy()
            except SourceError:
                self._outputs.finish()  # The frames before a bad message cannot be had again.
                raise
            self._outputs.finish()
        except BaseException:
            self._outputs.abort()
            raise
        finally:
            self._source.close()

    def stop(self) -> None:
        """Safe from any thread."""
        self._source.interrupt()
        self._outputs.interrupt()

    def _copy(self) -> None:
        no_pof = np.zeros((self._source.info.height, self._source.info.width), np.uint8)
        previous = None
        for frame, received in self._source.deliveries():
            if previous is not None:
                self.lost += max(0, received.index - previous - 1)
            previous = received.index
            capture_time = received.capture_time or frame.capture_time
            status = received.status or Status()
            restored = Restored(frame.image, no_pof, received.index, status, frame.pts_seconds, capture_time)
            self._outputs.write(restored, frame, last=received.last)
            self.frames += 1
