"""A virtual camera, which calls and other programs can choose as they would a webcam.

pyvirtualcam is under the GPL (version 2), so it is an extra, and is imported only here and when asked for.
"""

import sys
import threading
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import SinkError
from ..frame import Frame, Restored
from ..media.colour.profiles import in_srgb
from ..media.decode.convert import fit
from ..media.encode.packer import padded
from ..media.protocols import Notify, StreamInfo, notify_left_out
from .metronome import Metronome

_DRIVERS = {
    "darwin": "install OBS Studio 30 or later, start its virtual camera once, allow it in System Settings, "
    "and stop it again",
    "win32": "install OBS Studio, and leave its own virtual camera stopped",
}
_MAC_SIZES = [(1280, 720), (1920, 1080)]
_LINUX_DRIVER = (
    "install v4l2loopback (on Debian and Ubuntu, `sudo apt install v4l2loopback-dkms`) "
    "and load it with `sudo modprobe v4l2loopback exclusive_caps=1`"
)


def probe() -> str:
    """The name of the device that `-o camera` would use. `SinkError` says why there is none."""
    with _open(640, 480, 30) as camera:
        return str(camera.device)


class CameraSink:
    def __init__(self, notify: Notify) -> None:
        _library()
        self._notify = notify
        self._interrupted = threading.Event()
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with
        self._camera: Any = None

    def start(self, info: StreamInfo) -> None:
        self._metronome = Metronome(info, self._interrupted)
        self._size = info.even_size  # the drivers take 4:2:0 or 4:2:2
        if sys.platform == "darwin":  # which pads the rows of other widths, as pyvirtualcam does not expect
            fitting = [size for size in _MAC_SIZES if info.width <= size[0] and info.height <= size[1]]
            self._size = (fitting or _MAC_SIZES[-1:])[0]
        self._camera = _open(*self._size, float(info.rate))
        self._notify(f"the virtual camera is {self._camera.device}")
        notify_left_out(self._notify, "the virtual camera", info.beside_pictures(8, "420"))

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        image = fit(padded(in_srgb(restored.image, original)), self._size)
        self._metronome.wait_for(original.pts_seconds)
        with self._lock:
            try:
                if self._camera:
                    self._camera.send(np.ascontiguousarray(image))
            except RuntimeError as error:
                raise SinkError(f"cannot write to the virtual camera: {_one_line(error)}") from error

    def interrupt(self) -> None:
        self._interrupted.set()

    def finish(self) -> None:
        with self._lock:
            camera, self._camera = self._camera, None
            if camera:
                camera.close()

    def abort(self) -> None:
        self.interrupt()
        self.finish()


def _library() -> ModuleType:
    try:
        import pyvirtualcam
    except ImportError:
        raise SinkError(
            f"a virtual camera needs `pip install pyvirtualcam`, and a driver: {_driver_advice()}"
        ) from None
    return pyvirtualcam


def _open(width: int, height: int, rate: float) -> Any:
    library = _library()
    try:
        return library.Camera(width, height, rate, fmt=library.PixelFormat.BGR)
    except RuntimeError as error:
        raise SinkError(f"no virtual camera is free: {_driver_advice()} [{_one_line(error)}]") from None


def _driver_advice() -> str:
    return _DRIVERS.get(sys.platform, _LINUX_DRIVER)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())
