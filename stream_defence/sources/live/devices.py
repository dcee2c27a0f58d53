"""Finds this machine's cameras, around the quirks of FFmpeg's three drivers."""

import errno
import os
import re
import struct
import sys
from contextlib import suppress
from dataclasses import dataclass

import av

from ...media.ffmpeg import logged, open_input

DRIVER = {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")

# From linux/videodev2.h.
_QUERY_CAPABILITIES = 0x80685600
_CAPABILITIES = struct.Struct("84x2I12x")  # those of the whole device, and those of this node
_CAPTURE, _NODE_CAPABILITIES = 0x00001001, 0x80000000

_DSHOW_ENTRY = re.compile(r'"(.*)" ?\(([a-z, ]*)\)\s*Alternative name "(.*)"')


@dataclass(frozen=True)
class Camera:
    number: int
    description: str
    device: str
    """What FFmpeg would open at the time of the listing."""
    identity: tuple[str, int] = ("", 0)
    """On a Mac: its whole entry in the list, and how many before it had the same."""


def list_cameras() -> list[str]:
    """Each camera as "0: Its name", where 0 is the SOURCE that opens it."""
    return [f"{camera.number}: {camera.description}" for camera in find_cameras()]


def find_cameras() -> list[Camera]:
    try:
        found = [(one.name, one.description, one.media_types) for one in av.enumerate_input_devices(DRIVER)]
    except (av.FFmpegError, ValueError):
        found = _dshow_log() if DRIVER == "dshow" else []
    if DRIVER == "v4l2":
        nodes = [(re.fullmatch(r"/dev/video([0-9]+)", name), text) for name, text, _ in found]
        cameras = [Camera(int(node[1]), text, node[0]) for node, text in nodes if node and captures(node[0])]
        return sorted(cameras, key=lambda camera: camera.number)
    # Microphones are listed too, and so are a Mac's screens.
    videos = [
        (name, text) for name, text, kinds in found if "video" in kinds and "Capture screen" not in text
    ]
    if DRIVER == "dshow":
        return [Camera(number, text, f"video={name}") for number, (name, text) in enumerate(videos)]
    return _mac_cameras(videos)


def look_up(spec: str) -> Camera:
    """`spec` is a number, a device such as `/dev/video2`, or `video=` and a camera's name."""
    if DRIVER == "v4l2" and not spec.startswith("video="):
        return Camera(-1, spec, f"/dev/video{int(spec)}" if spec.isdecimal() else spec)
    for camera in find_cameras():
        if spec in (str(camera.number), f"video={camera.description}"):
            return camera
    raise FileNotFoundError(errno.ENOENT, "there is no such camera")


def device_of(camera: Camera) -> str:
    """What FFmpeg must open now. A Mac numbers its cameras and screens afresh after each unplugging."""
    if DRIVER != "avfoundation":
        return camera.device
    for present in find_cameras():
        if present.identity == camera.identity:
            return present.device
    raise FileNotFoundError(errno.ENOENT, "there is no such camera")


def captures(device: str) -> bool:
    """False for a Linux node that is known to give no pictures. A USB camera has one, for metadata."""
    if sys.platform != "win32" and DRIVER == "v4l2":
        import fcntl

        with suppress(OSError):
            descriptor = os.open(device, os.O_RDONLY | os.O_NONBLOCK)
            try:
                answer = fcntl.ioctl(descriptor, _QUERY_CAPABILITIES, bytes(_CAPABILITIES.size))
            finally:
                os.close(descriptor)
            whole, own = _CAPABILITIES.unpack(answer)
            return bool((own if whole & _NODE_CAPABILITIES else whole) & _CAPTURE)
    return True


def _mac_cameras(videos: list[tuple[str, str]]) -> list[Camera]:
    entries = [text for _, text in videos]
    names = [text.partition("  [uid:")[0] for text in entries]  # FFmpeg 9 adds that
    cameras = []
    for number, ((index, entry), name) in enumerate(zip(videos, names, strict=True)):
        # FFmpeg takes the first camera that starts with the name, a leading digit for a number, and ":"
        # for the start of the microphone's name.
        unique = sum(other.startswith(name) for other in names) == 1
        plain = re.fullmatch(r"(?!default|none)[^\s\d+:-][^:]*", name)
        device = f"{name if unique and plain else index}:none"
        cameras.append(Camera(number, name, device, (entry, entries[:number].count(entry))))
    return cameras


def _dshow_log() -> list[tuple[str, str, list[str]]]:
    """With no microphone, FFmpeg's list fails as a whole. Its log still names the cameras."""
    with logged(local=True) as log, suppress(av.FFmpegError, ValueError):
        open_input("dummy", {"list_devices": "true"}, format="dshow").close()
    text = "".join(piece for _, _, piece in log)
    return [(name, description, kinds.split(", ")) for description, kinds, name in _DSHOW_ENTRY.findall(text)]
