"""Getting the process ready for the engine."""

import ctypes
import gc
import os
import platform
import subprocess
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress

from ..compute.machine import usable_cores
from ..config import Config
from . import compile_ahead
from .messages import notify
from .signals import quit_now

COMPILE_NOTICE_SECONDS = 1.5
HELPER_SECONDS = 3.0
"""The longest wait for the last kernel of the second process, which most sinks need."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)


def limit_library_threads() -> None:
    """Give OpenCV and BLAS half the cores, as two heavy stages call them at once.

    They read these variables as they load, so this comes first. A user's own values are kept.
    """
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, str(max(1, usable_cores() // 2)))


def keep_freed_memory() -> None:
    """Stop glibc from handing each frame's arrays back to the system, only to fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 384 << 20)


def prepare_engine(config: Config) -> None:
    """Load or compile the kernels. Call it before a source opens, so that no frame waits for them."""
    keep_freed_memory()
    gc.disable()  # loading makes many objects and next to no garbage
    try:
        _warm_up(config)
    finally:
        gc.freeze()  # or each full collection would walk them all, and stall a frame
        gc.enable()


def _warm_up(config: Config) -> None:
    from ..compute.kernel_cache import MISSED
    from ..engine.warm_up import warm_up

    outcome: Future[None] = Future()

    def work() -> None:
        try:
            warm_up(config)
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    # In a thread, because the compiler can swallow a Ctrl-C that arrives inside it.
    threading.Thread(target=work, name="stream-defence warm-up", daemon=True).start()
    helper, notice_at, interrupted = None, time.monotonic() + COMPILE_NOTICE_SECONDS, False
    try:
        while not wait([outcome], 0.1).done:
            if helper is None and MISSED.is_set() and config.preset != "paper":
                helper = compile_ahead.start()
            if time.monotonic() > notice_at:
                notify("compiling or loading the kernels; the first run can take half a minute")
                notice_at = float("inf")
        if helper:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(HELPER_SECONDS)
    except KeyboardInterrupt:
        interrupted = True
    if helper:
        helper.kill()
        helper.wait()
    if interrupted:
        quit_now(130)
    outcome.result()
