"""`stream-defence doctor`: what this machine offers, and why something is missing."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from .. import __version__
from ..compute.machine import describe_machine

Row: TypeAlias = tuple[str, bool, str]
"""A name, whether it is usable, and a detail."""


def doctor() -> None:
    """List back ends, cameras and codecs, and why one is missing."""
    machine = describe_machine()
    print(f"stream-defence {__version__} on Python {machine['python']}, {machine['system']}")
    print(f"{machine['processor']}, {machine['cores']} cores")
    _section("Libraries", _libraries)
    _section("Back ends", _backends)
    _section("Cameras", _cameras)
    _section("Codecs", _codecs)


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


def _backends() -> Iterator[Row]:
    from ..backends import report

    yield from report()


def _cameras() -> Iterator[Row]:
    from ..sources.camera import list_cameras

    cameras = list_cameras()
    for camera in cameras:
        number, _, description = camera.partition(": ")
        yield number, True, description
    if not cameras:
        yield "none found", False, ""


def _codecs() -> Iterator[Row]:
    import av

    from ..sinks.codecs import CODECS

    for name, codec in CODECS.items():
        found = codec.encoder in av.codecs_available
        yield name, found, f"written with {codec.encoder}" if found else f"this PyAV has no {codec.encoder}"
