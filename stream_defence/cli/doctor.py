"""`stream-defence doctor`: what this machine offers, and why something is missing."""

import re
import sys
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .. import __version__
from ..compute.machine import describe_machine

Row: TypeAlias = tuple[str, bool, str]
"""A name, whether it is usable, and a detail."""
_RESTORE_WINDOWS = (
    "the headless OpenCV has overwritten opencv-python: pip install --force-reinstall --no-deps opencv-python"
)
_RESTORE_GPU = (
    "on the CPU, as onnxruntime has overwritten its GPU build: "
    "pip install --force-reinstall --no-deps onnxruntime-gpu"
)
_TWO_COPIES = (
    'a warning that "Class AVFFrameReceiver is implemented in both" comes from PyAV and OpenCV each '
    "bringing libavdevice; only PyAV's is used"
)


def doctor() -> None:
    """List back ends, cameras and codecs, and why one is missing."""
    machine = describe_machine()
    print(f"stream-defence {__version__} on Python {machine['python']}, {machine['system']}")
    print(f"{machine['processor']}, {machine['cores']} cores")
    _section("Libraries", _libraries)
    _section("Back ends", _backends)
    _section("Cameras", _cameras)
    _section("Codecs", _codecs)
    _section("Live outputs", _live_outputs)


def _section(title: str, rows: Callable[[], Iterator[Row]]) -> None:
    print(f"\n{title}", flush=True)
    try:
        for name, usable, detail in rows():
            print(f"  {'ok' if usable else 'no'}  {name:<8} {detail}".rstrip(), flush=True)
    except (ImportError, OSError) as error:  # A broken installation is what a doctor is for.
        print(f"  no  {error}")


def _libraries() -> Iterator[Row]:
    for name in ("numpy", "cv2", "av", "numba", "zmq"):
        try:
            yield name, True, __import__(name).__version__
        except (ImportError, OSError) as error:
            yield name, False, " ".join(str(error).split())
    if _windows_were_replaced():
        yield "imshow", False, _RESTORE_WINDOWS
    if sys.platform == "darwin":
        yield "objc", True, _TWO_COPIES


def _windows_were_replaced() -> bool:
    """Both of OpenCV's packages install `cv2`, and the later one wins."""
    from importlib import metadata

    try:
        import cv2

        metadata.version("opencv-python")
    except ImportError:  # which PackageNotFoundError is, too
        return False
    return re.search(r"GUI: +NONE", cv2.getBuildInformation()) is not None


def _backends() -> Iterator[Row]:
    from ..backends import report

    yield from report()
    yield _networks()


def _networks() -> Row:
    """Both of ONNX Runtime's packages install one module, and the later one wins."""
    from importlib import metadata

    from ..engine.networks.accelerators import ACCELERATORS, trial

    for package in metadata.distributions(name="onnxruntime-gpu"):
        import onnxruntime

        if ACCELERATORS[0].provider not in onnxruntime.get_available_providers():
            return "networks", False, f"{_RESTORE_GPU}=={package.version}"
    return "networks", True, trial().detail


def _cameras() -> Iterator[Row]:
    from ..sources.live.devices import list_cameras

    cameras = list_cameras()
    for camera in cameras:
        number, _, description = camera.partition(": ")
        yield number, True, description
    if not cameras:
        yield "none found", False, ""


def _live_outputs() -> Iterator[Row]:
    from ..errors import SinkError
    from ..media.network import has_srt
    from ..sinks.camera import probe

    try:
        yield "camera", True, probe()
    except SinkError as error:
        yield "camera", False, str(error)
    yield ("srt", True, "") if has_srt() else ("srt", False, "this PyAV has no SRT: pipe through ffmpeg")


def _codecs() -> Iterator[Row]:
    import av

    from ..media.encode.codecs import CODECS

    for name, codec in CODECS.items():
        found = codec.encoder in av.codecs_available
        yield name, found, f"written with {codec.encoder}" if found else f"this PyAV has no {codec.encoder}"
