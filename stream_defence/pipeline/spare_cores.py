"""The threads that help the two heavy stages."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ..crew import ALONE, Crew
from ..machine import usable_cores

MAX_HANDS = 8
"""A stage has no more independent parts than about this."""


@contextmanager
def hire_crew() -> Iterator[Crew]:
    """A hand for each core. It pays even on two, as the stages are never equally busy."""
    hands = min(usable_cores(), MAX_HANDS)
    if hands < 2:
        yield ALONE
        return
    with ThreadPoolExecutor(hands - 1, thread_name_prefix="stream-defence crew") as pool:
        yield Crew(pool, hands)
