"""Where frames go: one module for each kind of SINK, imported when it is used.

sinks = open_sinks(["clean.mp4", "tcp://127.0.0.1:5555"], ["pof.mp4"], source="zoo.mp4")
"""

import os
import stat
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import TypeAlias

from ..errors import UsageError
from ..media.pattern import is_picture, pattern_of
from ..media.protocols import Notify, Sink, ignore
from ..media.urls import ZEROMQ_SCHEMES, redact_output, scheme_of
from .file.target import Inputs
from .grey import GreySink
from .options import SinkOptions
from .plan import Plan
from .relayed import Relayed
from .steady import Steady
from .stream.job import MUXERS

__all__ = ["SinkOptions", "SinkSpec", "is_file", "open_sinks", "shown"]

SinkSpec: TypeAlias = str | os.PathLike[str]

_DEFAULTS = SinkOptions()


def open_sinks(
    specs: Iterable[SinkSpec],
    pof_specs: Iterable[SinkSpec] = (),
    matte_specs: Iterable[SinkSpec] = (),
    guessed_specs: Iterable[SinkSpec] = (),
    *,
    options: SinkOptions = _DEFAULTS,
    source: object = None,
    plan: Plan | None = None,
    notify: Notify = ignore,
) -> list[Sink]:
    """Check and open every SINK, or none. No sink may replace the SOURCE `source`.

    A `plan` that has these SINKs stands in for `options` and `source`.
    """
    groups = {None: specs, "pof_grey": pof_specs, "opacity_grey": matte_specs, "guessed_grey": guessed_specs}
    wanted = [(os.fspath(spec), plane) for plane, group in groups.items() for spec in group]
    plan = plan or Plan([spec for spec, _ in wanted], options, Inputs(source), notify)
    sinks: list[Sink] = []
    try:
        for spec, plane in wanted:
            sink = _open_sink(spec, plan.options[spec], plan.inputs, notify, alone=len(wanted) == 1)
            sinks.append(GreySink(sink, attrgetter(plane)) if plane else sink)
    except BaseException:
        for sink in sinks:
            sink.abort()
        raise
    return sinks


def is_file(spec: str) -> bool:
    """Whether a SINK is a file or numbered files, for which no reader is waiting."""
    return spec not in ("-", "camera") and not scheme_of(spec) and not _is_pipe(spec)


def shown(spec: str) -> str:
    """A SINK's name for messages: without its password or stream key."""
    return redact_output(spec) if scheme_of(spec) else spec


def _open_sink(spec: str, options: SinkOptions, inputs: Inputs, notify: Notify, *, alone: bool) -> Sink:
    if spec == "-":
        from .y4m import Y4MPipeSink

        return Relayed(Steady(Y4MPipeSink(notify)), "standard output", notify, alone=alone)
    if spec == "camera":
        from .camera import CameraSink

        return CameraSink(notify)
    if scheme := scheme_of(spec):
        return _open_url(spec, scheme, options, notify, alone=alone)
    if _is_pipe(spec):
        from .pipe import NamedPipeSink

        return Relayed(Steady(NamedPipeSink(Path(spec), options, inputs, notify)), spec, notify, alone=alone)
    if (pattern := pattern_of(spec)) or is_picture(spec):
        from .images import ImageSink

        sink = ImageSink(pattern or Path(spec), options, inputs, notify)
        return Steady(sink) if pattern else sink
    from .file.video import VideoFileSink

    return Steady(VideoFileSink(Path(spec), options, inputs, notify))


def _open_url(url: str, scheme: str, options: SinkOptions, notify: Notify, *, alone: bool) -> Sink:
    if scheme in ZEROMQ_SCHEMES:
        from .zeromq import ZeroMQSink

        return ZeroMQSink(url, options, notify)
    if scheme.lower() in MUXERS:
        from .stream.sink import StreamSink

        return StreamSink(url, options, notify, alone=alone)
    known = ", ".join([*MUXERS, *ZEROMQ_SCHEMES])
    raise UsageError(f"cannot write to {scheme}:// URLs: the kinds known are {known}")


def _is_pipe(spec: str) -> bool:
    if os.name == "nt":
        return spec.lower().startswith("\\\\.\\pipe\\")
    try:
        return stat.S_ISFIFO(os.stat(spec).st_mode)
    except (OSError, ValueError):
        return False
