"""What the real CuPy and NVRTC can confirm with no device."""

from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from stream_defence import BackendError
from stream_defence.backends.cuda import backend, kernels
from tests.backends import host_cupy
from tests.rigs.support import lacking

NAMES = sorted(path.stem for path in Path(kernels.__file__).parent.glob("*.cu"))


@pytest.fixture(scope="module")
def cupy():
    try:
        import cupy
    except ImportError:
        lacking("CuPy")
    return cupy


@pytest.mark.parametrize("architecture", ["75", "90"])
@pytest.mark.parametrize("name", NAMES)
def test_every_kernel_compiles_without_a_warning(cupy, name, architecture):
    from cupy_backends.cuda.libs import nvrtc

    try:
        nvrtc.getVersion()
    except (RuntimeError, OSError):
        lacking("NVRTC")
    kernel = kernels.load_kernel(cupy, name)
    # CuPy's own route to the compiler asks the driver, so this takes its bindings directly.
    program = nvrtc.createProgram(kernel.code, f"{name}.cu", (), ())
    try:
        with suppress(nvrtc.NVRTCError):  # The log says more.
            nvrtc.compileProgram(program, (*kernel.options, f"-arch=sm_{architecture}"))
        assert nvrtc.getProgramLog(program) == ""
        binary = nvrtc.getCUBIN(program)
    finally:
        nvrtc.destroyProgram(program)
    assert binary.startswith(b"\x7fELF") and f".text.{name}\0".encode() in binary


def test_the_stand_in_offers_only_what_cupy_has(cupy):
    def compare(ours, theirs):
        for name, member in vars(ours).items():
            if not name.startswith("_"):
                assert hasattr(theirs, name), name
                if isinstance(member, SimpleNamespace):
                    compare(member, getattr(theirs, name))

    compare(host_cupy.Gpu().module(), cupy)
    compare(host_cupy.Stream, cupy.cuda.Stream.null)
    compare(host_cupy.Event, cupy.cuda.Event)
    compare(host_cupy.DeviceArray, cupy.ndarray)


def test_cupys_own_memory_errors_are_recognised(cupy):
    cuda = cupy.cuda
    for error in (cuda.memory.OutOfMemoryError(1 << 30, 0), cuda.runtime.CUDARuntimeError(2)):
        with pytest.raises(BackendError, match="GPU is out of memory"), backend._plain_errors(cupy):
            raise error
