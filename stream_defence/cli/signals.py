"""Ctrl-C and SIGTERM: the first ends the work in good order, and the second quits at once."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from typer import Exit

from .messages import notify

ECHO_SECONDS = 0.1
"""A repeat this soon is the same request: `timeout` signals both a process and its group."""
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def stop_on_signal(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` on the first signal, and exit with 128 plus its number once the block has ended."""
    received: list[tuple[int, float]] = []

    def wind_down() -> None:
        stop()
        notify("stopping; press Ctrl-C again to quit at once")

    def handle(number: int, _frame: object) -> None:
        received.append((number, time.monotonic()))
        if len(received) == 1:
            # A handler interrupts the main thread, which may hold a lock that `stop` needs.
            threading.Thread(target=wind_down, daemon=True).start()
        elif time.monotonic() - received[0][1] > ECHO_SECONDS:
            quit_now(128 + number)

    previous = {number: signal.signal(number, handle) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received:
        raise Exit(128 + received[0][0])


def quit_now(code: int) -> None:
    """Exit without waiting for any thread."""
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR)
    os._exit(code)
