"""The threads that help the two heavy stages."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ..crew import ALONE, Crew
from ..machine import usable_cores
from ..stream import StreamInfo

MAX_HANDS = 8
"""A stage has no more independent parts than about this."""
LOPSIDED_PIXELS = 640 * 480
"""From this size on, restoring takes so much longer than analysing that even a second core has time."""


@contextmanager
def hire_crew(info: StreamInfo) -> Iterator[Crew]:
    cores = usable_cores()
    hands = min(cores if info.width * info.height >= LOPSIDED_PIXELS else cores - 1, MAX_HANDS)
    if hands < 2:
        yield ALONE
        return
    with ThreadPoolExecutor(hands - 1, thread_name_prefix="stream-defence crew") as pool:
        yield Crew(pool, hands)
