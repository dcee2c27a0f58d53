"""The options that commands share. Like every module here, it imports nothing slow until called.

def command(source: SourceArgument, radius: Radius = None, preset: Preset = None, ...) -> None:
    config = load_config(config_file, radius=radius, preset=preset, backend=backend)
    prepare_engine(config)
    graph = Graph(open_source(source, ...), sinks, config, notify=notify)
    with stop_on_signal(graph.stop):
        graph.run()

A command reports a failure by raising a `DefenceError`: `main` prints it and sets the exit code.
"""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..config import Config
from ..errors import UsageError
from .messages import set_quiet

if TYPE_CHECKING:
    from ..pipeline.framing import Framing
    from ..sources import SourceOptions

_SIZE = r"([1-9][0-9]{0,4})[xX×]([1-9][0-9]{0,4})"

SOURCE_HELP = (
    "A video, a photograph, a folder or %04d pattern of images, a camera number or device, "
    "a stream URL, a ZeroMQ endpoint, or - for standard input."
)
SourceArgument = Annotated[str, Argument(metavar="SOURCE", help=SOURCE_HELP)]

Radius = Annotated[
    int | None,
    Option("--radius", metavar="M", help="Frames of look-ahead, 1 to 30; the window is 2M+1.  [default: 7]"),
]
Preset = Annotated[
    str | None,
    Option("--preset", metavar="live|best|paper", help="Effort.  [default: live; for a photograph, best]"),
]
Backend = Annotated[
    str | None, Option("--backend", metavar="auto|cpu|cuda", help="Where the kernels run.  [default: auto]")
]
AssumeFence = Annotated[
    bool, Option("--assume-fence", help="There is a fence: remove it without judging whether there is one.")
]
NoTexture = Annotated[
    bool,
    Option("--no-texture", help="Invent no detail for what the fence hid, as for a detector or as evidence."),
]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="Settings in TOML. Options win over it.")
]

Mask = Annotated[
    Path | None,
    Option(
        "--mask",
        metavar="FILE",
        help="Fence to remove besides what is found, white on black: a picture of the first frame, "
        "or a video or numbered pictures with one for each frame.",
    ),
]
Keep = Annotated[
    Path | None,
    Option("--keep", metavar="FILE", help="What must stay untouched, such as a scoreboard, white on black."),
]
Fence = Annotated[
    Path | None, Option("--fence", metavar="FILE", help="Start from a fence that --save-fence kept.")
]

Size = Annotated[str | None, Option("--size", metavar="WxH", help="The frame size to ask a camera for.")]
Rate = Annotated[
    str | None,
    Option(
        "--rate",
        metavar="FPS",
        help="The frame rate of a camera, images or a raw stream. A video's files get it as a constant rate.",
    ),
]
Crop = Annotated[
    str | None,
    Option("--crop", metavar="WxH+X+Y", help="Restore only this part of the picture, and cut it out."),
]
Scale = Annotated[str | None, Option("--scale", metavar="WxH", help="Fit the picture to this size first.")]
MaxRate = Annotated[
    str | None,
    Option("--max-rate", metavar="FPS", help="Leave out frames first, to restore at most so many."),
]
Timeout = Annotated[
    float | None, Option("--timeout", metavar="SECONDS", help="How long to wait for a silent stream.")
]
KeepTrying = Annotated[
    bool,
    Option(
        "--keep-trying",
        help="Reconnect to a live source and to servers for ever, and hold the stream up meanwhile.",
    ),
]
Insecure = Annotated[bool, Option("--insecure", help="Accept any TLS certificate, such as a camera's own.")]

Outputs = Annotated[
    list[str] | None,
    Option(
        "--output",
        "-o",
        metavar="SINK",
        help="A video or picture file, a folder/, a %04d.png pattern, - for Y4M on standard output, "
        "a named pipe, an rtmp://, rtsp://, srt:// or udp:// stream, camera for a virtual camera, "
        "or a tcp:// or ipc:// ZeroMQ endpoint. Repeatable.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Codec = Annotated[
    str | None,
    Option("--codec", metavar="NAME", help="For video files: h264, hevc, vp9, av1, prores, dnxhr or ffv1."),
]
Quality = Annotated[
    int | None,
    Option(
        "--quality",
        metavar="N",
        help="Of a video, its CRF: lower is better. Of a JPEG, 1 to 100: higher is better.",
    ),
]
Bitrate = Annotated[
    str | None, Option("--bitrate", metavar="RATE", help="The bit rate of a stream's picture, such as 4M.")
]
Host = Annotated[
    str,
    Option(
        "--host", metavar="ADDRESS", help="Where the page listens. With 0.0.0.0, other machines can watch."
    ),
]
Port = Annotated[
    int | None, Option("--port", metavar="N", help="The page's port.  [default: 8642, or any free one]")
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the page's address.")]
RecordDir = Annotated[
    Path | None, Option("--record-dir", metavar="FOLDER", help="Where the page writes recordings and fences.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", callback=set_quiet, help="Print only errors and losses.")]


def load_config(
    path: Path | None = None,
    *,
    radius: int | None = None,
    preset: str | None = None,
    backend: str | None = None,
    assume_fence: bool = False,
    no_texture: bool = False,
) -> Config:
    """Options win over the file, and the file over the preset."""
    options: dict = {
        "radius": radius,
        "preset": preset,
        "backend": backend,
        "assume_fence": assume_fence or None,
    }
    options["texture"] = False if no_texture else None
    given = {name: value for name, value in options.items() if value is not None}
    return Config(**given) if path is None else Config.from_file(path, **given)


def source_options(
    size: str | None = None, rate: str | None = None, timeout: float | None = None, *, insecure: bool = False
) -> "SourceOptions":
    from ..sources import SourceOptions

    given: dict = {"insecure": insecure}
    if size is not None:
        given["size"] = _parse_size("--size", size)
    if rate is not None:
        given["rate"] = _parse_rate("--rate", rate)
    if timeout is not None:
        if not 0 < timeout < math.inf:
            raise UsageError(f"--timeout must be a number of seconds above 0, not {timeout:g}")
        given["timeout_seconds"] = timeout
    return SourceOptions(**given)


def framing(crop: str | None, scale: str | None, max_rate: str | None) -> "Framing":
    from ..frame import MAX_PHOTO_PIXELS
    from ..pipeline.framing import Crop, Framing

    box = re.fullmatch(rf"{_SIZE}\+([0-9]{{1,5}})\+([0-9]{{1,5}})", crop or "")
    if crop is not None and not box:
        raise UsageError(
            f"--crop must be a size and its top left corner, such as 1280x720+320+0, not {crop!r}"
        )
    size = None if scale is None else _parse_size("--scale", scale)
    if size and math.prod(size) > MAX_PHOTO_PIXELS:
        raise UsageError(f"--scale {scale} is over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels")
    rate = None if max_rate is None else _parse_rate("--max-rate", max_rate)
    return Framing(Crop(*map(int, box.groups())) if box else None, size, rate)


def parse_bitrate(text: str | None) -> int | None:
    """Bits a second."""
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,9})?)([km]?)", text.lower())
    if not match:
        raise UsageError(f"--bitrate must be in bits a second, such as 2500k or 4.5M, not {text!r}")
    return round(Fraction(match[1]) * {"": 1, "k": 1000, "m": 1_000_000}[match[2]])


def parse_span(start: str | None, duration: str | None, end: str | None) -> tuple[float, float | None]:
    """The start and the end, in seconds."""
    if duration is not None and end is not None:
        raise UsageError("give --duration or --end, not both")
    first = Fraction(0) if start is None else _parse_time("--start", start)
    if duration is not None:
        if not (length := _parse_time("--duration", duration)):
            raise UsageError("--duration must be above 0")
        return float(first), float(first + length)
    return float(first), None if end is None else float(_parse_time("--end", end))


def _parse_time(option: str, text: str) -> Fraction:
    if not re.fullmatch(r"([0-9]{1,9}(:[0-5]?[0-9]){0,2}(\.[0-9]{1,20})?|\.[0-9]{1,20})s?", text):
        raise UsageError(f"{option} must be a time such as 83.5, 1:23.5 or 1:02:03, not {text!r}")
    parts = text.removesuffix("s").split(":")
    return sum((Fraction(part) * 60**place for place, part in enumerate(reversed(parts))), Fraction(0))


def _parse_size(option: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(_SIZE, text)
    if not match:
        raise UsageError(f"{option} must be a width and a height such as 1280x720, not {text!r}")
    return int(match[1]), int(match[2])


def _parse_rate(option: str, text: str) -> Fraction:
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9}|/[1-9][0-9]{0,8})?", text) and 0.001 <= Fraction(text) <= 1000:
        return Fraction(text).limit_denominator(1001)
    raise UsageError(f"{option} must be from 0.001 to 1000, such as 30, 29.97 or 30000/1001, not {text!r}")
