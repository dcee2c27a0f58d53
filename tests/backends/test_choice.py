"""Which back end is opened, and what the user is told."""

import sys

import pytest

from stream_defence import BackendError
from stream_defence.backends import open_backend, report
from stream_defence.backends.cpu import CpuBackend
from stream_defence.backends.cuda import CudaBackend, probe
from tests.backends.host_cupy import CUDARuntimeError


def assert_refused(cause):
    assert isinstance(open_backend("auto"), CpuBackend)
    with pytest.raises(BackendError, match=f'CuPy.*{cause}.*pip install ".\\[cuda13\\]"') as caught:
        open_backend("cuda")
    (_, cpu_usable, _), (name, usable, reason) = report()
    assert cpu_usable and (name, usable) == ("cuda", False)
    assert reason in str(caught.value) and "\n" not in reason


def test_a_gpu_that_matches_the_cpu_is_taken_and_tried_only_once(host):
    assert all(isinstance(open_backend(name), CudaBackend) for name in ("auto", "cuda", "auto"))
    assert report()[1] == ("cuda", True, "CuPy 0 on the host")
    assert [call.kind for call in host.calls if call.kind in ("fuse", "eigh")] == ["fuse", "eigh"]


def test_a_real_gpu_is_taken(device):
    assert isinstance(open_backend("auto"), CudaBackend)


def test_asking_for_the_cpu_leaves_the_gpu_alone(host):
    assert isinstance(open_backend("cpu"), CpuBackend) and not host.calls


def test_without_cupy(undecided, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_refused("not installed")


@pytest.fixture
def broken_cupy(undecided, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('\\n=====\\nlibnvrtc is\\nmissing\\n=====')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)


@pytest.mark.parametrize(
    ("driver", "cause"), [(False, "no NVIDIA driver"), (True, ": libnvrtc is missing. ")]
)
def test_cupy_is_imported_only_if_there_is_a_driver(broken_cupy, monkeypatch, driver, cause):
    monkeypatch.setattr(probe, "_has_driver", lambda: driver)
    assert_refused(cause)


def test_with_a_driver_but_no_device(host):
    def no_device():
        raise CUDARuntimeError(100)

    sys.modules["cupy"].cuda.runtime.getDevice = no_device
    assert_refused("status 100")


@pytest.mark.parametrize(("idle", "cause"), [("fuse", "picture.*differs"), ("eigh", "solver.*differs")])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_gpu_that_gives_wrong_answers_is_not_taken(host, idle, cause):
    def kernel(code, name, options):
        return (lambda *launch: None) if name == idle else host.kernel(code, name, options)

    sys.modules["cupy"].RawKernel = kernel
    assert_refused(cause)
