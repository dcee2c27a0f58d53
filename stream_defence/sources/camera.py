"""Cameras, through FFmpeg: Video4Linux on Linux, AVFoundation on macOS and DirectShow on Windows."""

import errno
import re
import sys
from dataclasses import dataclass

import av

from ..media.ffmpeg import open_input
from ..media.protocols import Notify
from .connection import PROBE_SECONDS, Opened, cause_of
from .options import SourceOptions
from .reconnecting import ReconnectingSource

_DRIVER = {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")
_DSHOW_BUFFER_BYTES = 64 << 20  # the default of 3 MB is less than one raw 1080p frame
_RATE_TOLERANCE = 0.02  # 29.97 passes for 30


@dataclass(frozen=True)
class _Camera:
    number: int
    description: str
    device: str
    """What FFmpeg opens."""


def list_cameras() -> list[str]:
    """Each camera as "0: Its name", where 0 is the SOURCE that opens it."""
    return [f"{camera.number}: {camera.description}" for camera in _find_cameras()]


class CameraSource(ReconnectingSource):
    """`spec` is a number, a device such as `/dev/video2`, or `video=` and a camera's name."""

    def __init__(self, spec: str, options: SourceOptions, notify: Notify) -> None:
        self._spec = spec
        self._options = options
        self._device: str | None = None
        super().__init__(f"camera {spec.removeprefix('video=')}", options, notify)
        size, rate = (self.info.width, self.info.height), float(self.info.rate)
        other_rate = options.rate and abs(rate / options.rate - 1) > _RATE_TOLERANCE
        if other_rate or options.size not in (None, size):
            notify(f"{self._name} has no such mode, and gives {size[0]}x{size[1]} at {rate:.4g} fps")

    def _connect(self) -> Opened:
        # Looked up once: when a camera is unplugged, its number may pass to another.
        self._device = self._device or _device_for(self._spec)
        *preferred, plain = _modes(self._options)
        for mode in preferred:
            try:
                return Opened(open_input(self._device, mode, format=_DRIVER), live=True)
            except av.FFmpegError:
                continue
        return Opened(open_input(self._device, plain, format=_DRIVER), live=True)

    def _refusal(self, failure: Exception | None) -> str:
        found = ", ".join(list_cameras())
        return f"cannot open {self._name}: {self._cause(failure)} (cameras found: {found or 'none'})"

    def _cause(self, failure: Exception | None) -> str:
        code = getattr(failure, "errno", None)
        if code == errno.ENOENT:
            return "there is no such camera"
        if code == errno.EBUSY:
            return "another program is using it"
        if code == errno.EACCES and _DRIVER == "v4l2":
            return "permission denied; join the group that owns the device, usually `video`"
        if code == errno.EIO and _DRIVER != "v4l2":  # these two drivers have one code for everything
            return "it is in use, is barred by the privacy settings, or lacks that size or rate"
        if code in (errno.ENOTTY, errno.ENODEV):
            return "that device does not capture video"
        return cause_of(failure, self._timeout_seconds)


def _find_cameras() -> list[_Camera]:
    try:
        devices = av.enumerate_input_devices(_DRIVER)
    except (av.FFmpegError, ValueError):
        return []
    if _DRIVER == "v4l2":
        nodes = [(re.fullmatch(r"/dev/video([0-9]+)", device.name), device) for device in devices]
        cameras = [_Camera(int(node[1]), device.description, device.name) for node, device in nodes if node]
        return sorted(cameras, key=lambda camera: camera.number)
    # Microphones are listed too, and so are a Mac's screens.
    videos = [d for d in devices if "video" in d.media_types and "Capture screen" not in d.description]
    template = "video={}" if _DRIVER == "dshow" else "{}:none"
    return [_Camera(n, device.description, template.format(device.name)) for n, device in enumerate(videos)]


def _device_for(spec: str) -> str:
    if _DRIVER == "v4l2" and not spec.startswith("video="):
        return f"/dev/video{int(spec)}" if spec.isdecimal() else spec
    for camera in _find_cameras():
        if spec in (str(camera.number), f"video={camera.description}"):
            return camera.device
    raise FileNotFoundError(errno.ENOENT, "there is no such camera")


def _modes(options: SourceOptions) -> list[dict[str, str]]:
    """FFmpeg's options for each way to open the camera, best first."""
    mode = {"analyzeduration": str(int(PROBE_SECONDS * 1e6))}
    if options.size:
        mode["video_size"] = "{}x{}".format(*options.size)
    if options.rate:
        mode["framerate"] = str(options.image_rate)
    if _DRIVER == "v4l2":
        # Over USB 2, most cameras reach their full rate at large sizes only when they compress.
        return [mode | {"input_format": "mjpeg"}, mode]
    if _DRIVER == "dshow":
        return [mode | {"rtbufsize": str(_DSHOW_BUFFER_BYTES)}]
    # FFmpeg's default is 29.97, which a Mac's own camera refuses.
    return [mode] if options.rate else [mode | {"framerate": "30"}, mode]
