import os
import sys

import pytest

from stream_defence.backends import open_backend
from stream_defence.backends.cuda import CudaBackend, examine, probe
from stream_defence.backends.cuda.driver import Driver
from tests.backends.host_cupy import Gpu

REQUIRE_GPU = "STREAM_DEFENCE_REQUIRE_GPU"


@pytest.fixture
def undecided():
    """The process has not examined its GPU yet, and forgets what it finds."""
    probe._trial.cache_clear()
    yield
    probe._trial.cache_clear()


@pytest.fixture
def host(monkeypatch, undecided):
    """Puts the stand-in in CuPy's place."""
    gpu = Gpu()
    monkeypatch.setitem(sys.modules, "cupy", gpu.module())
    monkeypatch.setattr(probe, "find_driver", lambda: Driver(13, (8, 6)))
    monkeypatch.setattr(probe, "TIMED_SHAPE", (32, 32))
    return gpu


@pytest.fixture
def device():
    trial = examine()
    if not trial.usable:
        (pytest.fail if os.environ.get(REQUIRE_GPU) == "1" else pytest.skip)(f"no GPU: {trial.detail}")


@pytest.fixture(params=["host", "device"])
def cuda(request):
    request.getfixturevalue(request.param)
    return CudaBackend()


@pytest.fixture(params=["cpu", "host", "device"])
def backend(request):
    if request.param == "cpu":
        return open_backend("cpu")
    request.getfixturevalue(request.param)
    return CudaBackend()
