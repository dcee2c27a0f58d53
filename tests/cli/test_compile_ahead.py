import gc
import sys
import threading
from contextlib import contextmanager

import pytest

from stream_defence import Config
from stream_defence.cli import compile_ahead, startup
from stream_defence.compute.kernel_cache import MISSED
from stream_defence.engine.warm_up import STEPS
from tests.cli.support import COMPILE_SECONDS


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(compile_ahead, "usable_cores", lambda: 2)


def test_the_second_process_runs_this_package_whatever_is_in_the_users_folder(
    tmp_path, monkeypatch, two_cores
):
    (tmp_path / "stream_defence.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    with compile_ahead.helping(Config(), compile_ahead.LIVE) as process:
        assert process.wait(COMPILE_SECONDS) == 0


def test_every_step_has_its_place():
    assert set(compile_ahead.PHOTO) < set(compile_ahead.FILE) < set(compile_ahead.LIVE) == {"pack", *STEPS}


def test_the_second_process_ends_with_the_job(two_cores, spawn, monkeypatch):
    """The real one could end by itself first, as the kernels are cached."""
    endless = [sys.executable, "-c", "import time; time.sleep(3600)"]
    monkeypatch.setattr(compile_ahead, "_start", lambda steps: spawn(endless))
    with compile_ahead.helping(Config(), compile_ahead.LIVE) as process:
        assert process.poll() is None
    assert process.poll()


def test_one_core_starts_no_second_process(monkeypatch):
    monkeypatch.setattr(compile_ahead, "usable_cores", lambda: 1)
    with compile_ahead.helping(Config(), compile_ahead.LIVE) as process:
        assert process is None


@pytest.mark.parametrize("missed", [False, True])
def test_a_job_that_can_wait_gets_a_notice_and_help_only_if_it_compiles(monkeypatch, missed):
    events, helped = [], threading.Event()

    @contextmanager
    def helping(config, steps):
        events.append(steps)
        helped.set()
        yield
        events.append("ended")

    monkeypatch.setattr(compile_ahead, "helping", helping)
    monkeypatch.setattr(startup, "notify", lambda message: events.append(message.split()[0]))
    MISSED.set()  # by something before the job
    with startup.kernels_on_demand(Config(), still=True):
        if missed:
            MISSED.set()
        helped.wait(COMPILE_SECONDS if missed else 3 * startup.POLL_SECONDS)
    assert events == ["compiling", compile_ahead.PHOTO, "ended"] * missed
    assert gc.isenabled()
