"""Where frames come from: one module for each kind of SOURCE, imported when it is used.

source = open_source("zoo.mp4")
for frame in source.frames(): ...
source.close()
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from ..errors import UsageError
from ..frame import Image
from ..media.pattern import is_sequence
from ..media.protocols import Notify, Source, ignore
from ..media.urls import ZEROMQ_SCHEMES, scheme_of
from .file.excerpt import Excerpt
from .options import SourceOptions

__all__ = ["SourceOptions", "SourceSpec", "is_on_disk", "open_source"]

SourceSpec: TypeAlias = str | int | os.PathLike[str] | Iterable[Image]

_CAMERA = re.compile(r"[0-9]+|/dev/video[0-9]+|/dev/v4l/.+|video=.+")
_NETWORK_SCHEMES = ("rtsp", "rtsps", "http", "https", "udp", "rtmp", "rtmps", "srt")
_DEFAULTS = SourceOptions()


def open_source(source: SourceSpec, *, options: SourceOptions = _DEFAULTS, notify: Notify = ignore) -> Source:
    """Open any SOURCE, far enough to know its size. The caller closes it."""
    if isinstance(source, str | int | os.PathLike):
        opened = _open_named(str(source) if isinstance(source, int) else os.fspath(source), options, notify)
    else:
        from .iterable import IterableSource

        opened = IterableSource(source, options)
    # A source that can seek has made the excerpt itself.
    return Excerpt(opened, options) if options.is_excerpt and not getattr(opened, "seeks", False) else opened


def is_on_disk(spec: str) -> bool:
    """Whether a SOURCE is a file or numbered files, which can wait, and be read twice."""
    return spec != "-" and not _is_camera(spec) and (os.path.isfile(spec) or is_sequence(Path(spec)))


def _is_camera(spec: str) -> bool:
    return bool(_CAMERA.fullmatch(spec)) and not os.path.isdir(spec)


def _open_named(spec: str, options: SourceOptions, notify: Notify) -> Source:
    if not spec:
        raise UsageError("the source's name is empty")
    camera = _is_camera(spec)
    if options.size and not camera:
        notify("a size can be asked of a camera only, so it is ignored")
    if spec == "-":
        from .pipe import PipeSource

        return PipeSource(None, options, notify)
    if scheme := scheme_of(spec):
        return _open_url(spec, scheme.lower(), options, notify)
    if camera:
        from .camera import CameraSource

        return CameraSource(spec, options, notify)
    return _open_path(Path(spec), options, notify)


def _open_url(url: str, scheme: str, options: SourceOptions, notify: Notify) -> Source:
    if scheme in ZEROMQ_SCHEMES:
        from .zeromq import ZeroMQSource

        return ZeroMQSource(url, options, notify)
    if scheme in _NETWORK_SCHEMES:
        from .stream import open_stream

        return open_stream(url, options, notify)
    known = ", ".join(_NETWORK_SCHEMES + ZEROMQ_SCHEMES)
    raise UsageError(f"cannot read {scheme}:// URLs: the kinds known are {known}")


def _open_path(path: Path, options: SourceOptions, notify: Notify) -> Source:
    from ..media.boxes import embedded_video
    from ..media.photo.kinds import ANIMATION, format_of
    from .animation import AnimationSource
    from .file.video import VideoFileSource
    from .images import ImageSource, UnreadableError

    if is_sequence(path):
        return ImageSource(path, options, notify)
    if os.path.exists(path) and not path.is_file():
        from .pipe import PipeSource

        return PipeSource(path, options, notify)
    if not options.still and embedded_video(path):
        notify(
            f"{path} is a motion photo: its video is used; for its photograph, name a picture as the output"
        )
    elif (form := format_of(path)) == ANIMATION:
        return AnimationSource(path, notify)
    elif form:
        with suppress(UnreadableError):
            return ImageSource(path, options, notify)
    return VideoFileSource(path, options, notify)  # which also gives what FFmpeg can decode of a still
