"""The graph as an iterator."""

import atexit
import logging
import threading
from collections.abc import Generator

from ..config import Config, or_default
from ..engine.defencer import warm_up
from ..frame import Frame, Restored
from ..media.protocols import StreamInfo
from ..sources import SourceSpec, open_source
from .graph import QUEUE_FRAMES, Graph
from .queues import Channel

_log = logging.getLogger("stream_defence")


def defence(source: SourceSpec, config: Config | None = None) -> Generator[Restored, None, None]:
    """Restore any SOURCE, or an iterable of BGR images, in background threads.

    Nothing opens until the first frame is asked for. Closing the generator stops the threads.
    An error in any of them is raised here, and notices go to the "stream_defence" logger.
    """
    config = or_default(config)
    warm_up(config)
    results: Channel[Restored] = Channel(QUEUE_FRAMES)
    graph = Graph(open_source(source, notify=_log.warning), [_Handover(results)], config, notify=_log.warning)
    errors: list[BaseException] = []

    def work() -> None:
        try:
            graph.run()
        except BaseException as error:
            errors.append(error)
        finally:
            results.close()

    def shut_down() -> None:
        graph.cancel()
        thread.join()

    thread = threading.Thread(target=work, name="stream-defence graph", daemon=True)
    thread.start()
    # A generator left open must not have threads inside native code while the interpreter ends.
    atexit.register(shut_down)
    try:
        yield from results
        thread.join()
        if errors:
            raise errors[0]
    finally:
        atexit.unregister(shut_down)
        shut_down()


class _Handover:
    """A sink that passes frames to the caller's thread."""

    def __init__(self, results: Channel[Restored]) -> None:
        self._results = results

    def start(self, info: StreamInfo) -> None:
        pass

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._results.put(restored)

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass

    def interrupt(self) -> None:
        self._results.close()
