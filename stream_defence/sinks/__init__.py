"""Where frames go: one module for each kind of SINK, imported when it is used.

sinks = open_sinks(["clean.mp4", "tcp://127.0.0.1:5555"], ["pof.mp4"], source="zoo.mp4")
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from ..errors import UsageError
from ..media.pattern import Pattern, is_picture
from ..media.protocols import Notify, Sink, ignore
from .options import SinkOptions
from .pof import PofSink
from .target import Inputs

__all__ = ["SinkOptions", "SinkSpec", "open_sinks"]

SinkSpec: TypeAlias = str | os.PathLike[str]

_URL = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_DEFAULTS = SinkOptions()


def open_sinks(
    specs: Iterable[SinkSpec],
    pof_specs: Iterable[SinkSpec] = (),
    *,
    options: SinkOptions = _DEFAULTS,
    source: object = None,
    notify: Notify = ignore,
) -> list[Sink]:
    """Check and open every SINK, or none. `source` is the SOURCE, which no sink may replace."""
    pictures, pofs = [os.fspath(spec) for spec in specs], [os.fspath(spec) for spec in pof_specs]
    _refuse_repeats(pictures + pofs)
    inputs = Inputs(source)
    sinks: list[Sink] = []
    try:
        for spec in pictures:
            sinks.append(_open_sink(spec, options, inputs, notify))
        for spec in pofs:
            sinks.append(PofSink(_open_sink(spec, options, inputs, notify)))
    except BaseException:
        for sink in sinks:
            sink.abort()
        raise
    return sinks


def _refuse_repeats(specs: list[str]) -> None:
    seen = set()
    for spec in specs:
        place = spec if spec == "-" or _URL.match(spec) else os.path.normcase(os.path.realpath(spec))
        if place in seen:
            raise UsageError(f"{spec} is given as an output twice")
        seen.add(place)


def _open_sink(spec: str, options: SinkOptions, inputs: Inputs, notify: Notify) -> Sink:
    if spec == "-":
        from .y4m import Y4MPipeSink

        return Y4MPipeSink()
    if url := _URL.match(spec):
        if url[1] not in ("tcp", "ipc"):
            raise UsageError(f"cannot write to {url[0]} URLs: ZeroMQ endpoints start with tcp:// or ipc://")
        from .zeromq import ZeroMQSink

        return ZeroMQSink(spec, options, notify)
    if pattern := Pattern.parse(Path(spec)):
        from .images import ImageSink

        return ImageSink(pattern, options, inputs, notify)
    if is_picture(spec):
        from .photo import PhotoSink

        return PhotoSink(Path(spec), options, inputs, notify)
    if spec.lower().endswith(".y4m"):
        from .y4m import Y4MFileSink

        return Y4MFileSink(Path(spec), options, inputs, notify)
    from .video import VideoFileSink

    return VideoFileSink(Path(spec), options, inputs, notify)
