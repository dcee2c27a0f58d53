"""Getting the process ready for the engine."""

import ctypes
import gc
import os
import platform
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from importlib import import_module

from ..compute.machine import usable_cores
from ..config import Config
from . import compile_ahead
from .messages import notify
from .signals import quit_now

COMPILE_NOTICE_SECONDS = 1.5
POLL_SECONDS = 0.05
KERNEL_SECONDS = 3.0
"""Compiling is taken to be over when no kernel has been missed for this long."""
_COMPILING = "compiling the kernels, which only the first run has to do"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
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
        mallopt(_M_ARENA_MAX, 1)  # or each thread keeps a peak of its own


def import_engine() -> None:
    """Import the engine and its libraries, which is quicker than leaving that to their first use."""
    with collector_paused():
        import_module("..pipeline.job", __package__)


def prepare_engine(config: Config) -> None:
    """Load or compile every kernel. Call it before a live source opens, so that no frame waits for one."""
    keep_freed_memory()
    with collector_paused():
        _warm_up(config)


@contextmanager
def kernels_on_demand(config: Config, *, still: bool) -> Iterator[None]:
    """Take the place of `prepare_engine` for a job whose frames can wait, which is `still` for photographs.

    Only the kernels that the job calls are compiled, and its other stages work meanwhile. For a video, the
    cached ones load while the source opens and the networks search.
    """
    from ..compute.kernel_cache import MISSED

    keep_freed_memory()
    gc.freeze()
    MISSED.clear()
    ended, steps = threading.Event(), compile_ahead.PHOTO if still else compile_ahead.FILE
    watcher = threading.Thread(target=_assist, args=(config, steps, ended), name="stream-defence start-up")
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def _assist(config: Config, steps: Sequence[str], ended: threading.Event) -> None:
    """If a kernel has to be compiled before the job has `ended`, say so and make it quicker."""
    from ..compute.jit import load_cached
    from ..compute.kernel_cache import MISSED

    if steps != compile_ahead.PHOTO:
        load_cached(lambda: not (ended.is_set() or MISSED.is_set()))
    while not MISSED.is_set():
        if ended.wait(POLL_SECONDS):
            return
    notify(_COMPILING)
    with compile_ahead.helping(config, steps):
        with collector_paused():
            while MISSED.is_set() and not ended.is_set():
                MISSED.clear()
                ended.wait(KERNEL_SECONDS)
        ended.wait()


@contextmanager
def collector_paused() -> Iterator[None]:
    """Importing and compiling make many objects, and next to no garbage."""
    gc.disable()
    try:
        yield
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
    helped, notice_at = False, time.monotonic() + COMPILE_NOTICE_SECONDS
    try:
        with ExitStack() as helper:
            while not wait([outcome], POLL_SECONDS).done:
                if MISSED.is_set() and not helped:
                    helper.enter_context(compile_ahead.helping(config, compile_ahead.LIVE))
                    helped = True
                if time.monotonic() > notice_at:
                    notify(_COMPILING)
                    notice_at = float("inf")
    except KeyboardInterrupt:
        quit_now(130)
    outcome.result()
