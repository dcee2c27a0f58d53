"""How the cores are shared: threads that help the two heavy stages, and who gives way to whom."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from ..compute.machine import usable_cores
from ..compute.pool import SERIAL, WorkerPool

MAX_WORKERS = 8
"""A stage has no more independent parts than about this."""
TWO_CORE_PIXELS = 960 * 540
"""On two cores, which the stages already fill, only a frame this large is restored faster with help."""
GIVE_WAY = 4
"""Steps of niceness, which leave a thread about 0.4 of another's share."""


def give_way() -> None:
    """Let the thread that drains a live source have the cores before this one, or delay builds up unseen."""
    if sys.platform == "linux":  # elsewhere niceness belongs to the whole process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, os.getpriority(os.PRIO_PROCESS, os.getpid()) + GIVE_WAY)


@contextmanager
def open_pool(*, live: bool) -> Iterator[WorkerPool]:
    """A worker for each core."""
    workers = min(usable_cores(), MAX_WORKERS)
    if workers < 2:
        yield SERIAL
        return
    with ThreadPoolExecutor(workers - 1, "stream-defence pool", give_way if live else None) as pool:
        yield WorkerPool(pool, workers, TWO_CORE_PIXELS if workers == 2 else 0)
