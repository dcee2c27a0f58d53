"""How the cores are shared: threads that help the two heavy stages, and who gives way to whom."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from ..crew import ALONE, Crew
from ..machine import usable_cores

MAX_HANDS = 8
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
def hire_crew(*, live: bool) -> Iterator[Crew]:
    """A hand for each core."""
    hands = min(usable_cores(), MAX_HANDS)
    if hands < 2:
        yield ALONE
        return
    with ThreadPoolExecutor(hands - 1, "stream-defence crew", give_way if live else None) as pool:
        yield Crew(pool, hands, TWO_CORE_PIXELS if hands == 2 else 0)
