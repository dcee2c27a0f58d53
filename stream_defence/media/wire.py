"""The ZeroMQ message: a JSON header, then the picture. docs/zeromq.md is its specification."""

import io
import json
import math
import re
import struct
import sys
from dataclasses import asdict, astuple, dataclass, field
from fractions import Fraction
from typing import Annotated, Any, Literal, get_args

import cv2
import msgspec
import numpy as np
from msgspec import Meta, Struct

from ..errors import SinkError, SourceError, UsageError
from ..frame import MAX_PIXELS, MAX_SIDE, Direction, Image, Reason, Restored, Status
from .protocols import ColourTags, StreamInfo

VERSION = 1
MAX_HEADER_BYTES = 1 << 16
MAX_PAYLOAD_BYTES = 3 * MAX_PIXELS
LEAVES_AFTER_LAST = b"{"
"""A second subscription, by which a subscriber promises to hang up once it has the last frame."""

_Count = Annotated[int, Meta(ge=0, le=2**53)]
_Share = Annotated[float, Meta(ge=0, le=1)]


class _Status(Struct):
    fence_found: bool = False
    coverage: _Share | None = None
    guessed: _Share | None = None
    move: Any = None
    reason: Any = None


class _Header(Struct):
    """A stock imagezmq sender has none of our own keys, and a later sender may have more."""

    version: Literal[1] = 1
    encoding: Literal["raw", "jpeg"] | None = None
    dtype: Any = None
    shape: tuple[int, int, Literal[3]] | None = None
    index: _Count | None = None
    dropped: _Count = 0
    pts_seconds: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None
    capture_time: Annotated[float, Meta(ge=0, le=1e12)] | None = None
    rate: Annotated[float, Meta(ge=0.001, le=1e6)] | None = None
    last: bool = False
    hurried: bool = False
    lossless: bool = False
    live: bool = True
    status: _Status | None = None
    colour: ColourTags = ColourTags()


class MalformedMessage(SourceError):
    """The message does not follow the format."""


@dataclass(frozen=True, eq=False)
class Received:
    """A frame from a ZeroMQ stream. What the sender left out is None."""

    image: Image = field(repr=False)
    index: int
    """The sender's count from 0. A gap means that frames were lost on the way."""
    pts_seconds: float | None
    capture_time: float | None
    """When the frame reached the sender, in Unix seconds on the sender's clock."""
    status: Status | None
    last: bool
    hurried: bool = False
    dropped: int = 0
    """They are as in `Restored`."""


@dataclass(frozen=True)
class Message:
    """A frame, and what its header says of the whole stream."""

    frame: Received
    rate: Fraction | None
    lossless: bool
    live: bool
    """A sender that does not say is taken for live, unless it is lossless."""
    colour: ColourTags


def check_endpoint(endpoint: str) -> None:
    """ZeroMQ itself wraps a port above 65535 round, and says only "Invalid argument" of the rest."""
    if isinstance(endpoint, str) and endpoint.isprintable():
        if endpoint.startswith("ipc://") and sys.platform == "win32":
            raise UsageError("ZeroMQ has no ipc:// on Windows: use tcp://127.0.0.1:PORT")
        tcp = re.fullmatch(r"tcp://[^/@\s]+:(\*|[0-9]{1,5})", endpoint)
        if re.fullmatch(r"ipc://.+", endpoint) or (tcp and (tcp[1] == "*" or int(tcp[1]) <= 65535)):
            return
    shown = re.sub(r"//.*@", "//***@", str(endpoint))
    raise UsageError(f"{shown!r} is not a ZeroMQ endpoint: use tcp://HOST:PORT or ipc://PATH")


def encode(
    restored: Restored, info: StreamInfo, *, last: bool, lossless: bool, jpeg: int | None
) -> tuple[bytes, memoryview]:
    """The two parts. A raw payload is a view of `restored.image`."""
    header = {
        "msg": "stream-defence",
        "dtype": "uint8",
        "shape": restored.image.shape,
        "version": VERSION,
        "encoding": "raw" if jpeg is None else "jpeg",
        "index": int(restored.index),
        "pts_seconds": restored.pts_seconds,
        "capture_time": restored.capture_time,
        "last": last,
        "hurried": restored.hurried,
        "dropped": restored.dropped,
        "rate": float(info.rate),
        "lossless": lossless,
        "live": info.live,
        "colour": asdict(info.colour),
        "status": asdict(restored.status),
    }
    payload = np.ascontiguousarray(restored.image)
    if jpeg is not None:
        encoded, payload = cv2.imencode(".jpg", payload, [cv2.IMWRITE_JPEG_QUALITY, jpeg])
        if not encoded:
            raise SinkError("cannot encode a frame as JPEG")
    return json.dumps(header, default=np.generic.item).encode(), payload.reshape(-1).data


def decode(parts: list[bytes], *, default_index: int = 0) -> Message:
    """Trusts nothing."""
    if len(parts) != 2:
        raise MalformedMessage(f"a message must have 2 parts, a header and a picture, not {len(parts)}")
    header = _parse_header(parts[0])
    frame = Received(
        _picture(header, parts[1]),
        default_index if header.index is None else header.index,
        header.pts_seconds,
        header.capture_time,
        _status(header.status) if header.status else None,
        header.last,
        header.hurried,
        header.dropped,
    )
    rate = Fraction(header.rate).limit_denominator(1001) if header.rate else None
    return Message(frame, rate, header.lossless, header.live and not header.lossless, header.colour)


def _parse_header(data: bytes) -> _Header:
    if len(data) > MAX_HEADER_BYTES:
        raise MalformedMessage(f"the header of {len(data)} bytes is over the limit of {MAX_HEADER_BYTES}")
    try:
        header = msgspec.convert(json.loads(data), _Header)
    except msgspec.ValidationError as error:
        raise MalformedMessage(f"the header is not one of version {VERSION}: {str(error):.140}") from None
    except (ValueError, RecursionError):
        raise MalformedMessage("the header is not JSON") from None
    if not all(0 <= code <= 255 for code in astuple(header.colour)):
        raise MalformedMessage("the header's colour has a code that is not from 0 to 255")
    return header


def _picture(header: _Header, payload: bytes) -> Image:
    if header.encoding == "jpeg" or not (header.encoding or header.shape):
        return _decode_jpeg(payload, header.shape)
    if header.dtype != "uint8" or not header.shape:
        raise MalformedMessage('raw pixels need a shape, and the dtype "uint8"')
    _check_sides(*header.shape[:2])
    if len(payload) != (size := math.prod(header.shape)):
        raise MalformedMessage(f"shape {list(header.shape)} needs {size} bytes, but {len(payload)} came")
    return np.frombuffer(payload, np.uint8).reshape(header.shape).copy()


def _check_sides(height: int, width: int) -> None:
    if min(height, width) < 1:
        raise MalformedMessage("the picture is empty")
    if max(height, width) > MAX_SIDE or height * width > MAX_PIXELS:
        raise MalformedMessage(f"a picture of {width!r:.12}x{height!r:.12} is over the limit of 8K")


def _decode_jpeg(payload: bytes, shape: tuple[int, int, int] | None) -> Image:
    height, width = _jpeg_size(payload)  # First, because a few bytes can ask for gigabytes.
    _check_sides(height, width)
    if shape not in (None, (height, width, 3)):
        raise MalformedMessage(f"the JPEG is {width}x{height}, which is not the header's shape")
    image = cv2.imdecode(np.frombuffer(payload, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
    if image is None:
        raise MalformedMessage("the JPEG is damaged")
    return image


def _jpeg_size(data: bytes) -> tuple[int, int]:
    """Its height and width, from its header alone."""
    from PIL.Image import DecompressionBombError
    from PIL.JpegImagePlugin import JpegImageFile

    if not data.startswith(b"\xff\xd8"):
        raise MalformedMessage("the picture is not a JPEG, and the header does not describe raw pixels")
    try:
        return JpegImageFile(io.BytesIO(data)).size[::-1]
    except DecompressionBombError:
        raise MalformedMessage("the JPEG is over the limit of 8K") from None
    except (OSError, SyntaxError, ValueError, struct.error):
        raise MalformedMessage("the JPEG is damaged") from None


def _status(told: _Status) -> Status:
    """A later sender may know more words than these."""
    move: Any = told.move if told.move in get_args(Direction) else "any"
    reason: Any = told.reason if told.reason in get_args(Reason) else "no_fence"
    return Status(told.fence_found, told.coverage or 0.0, told.guessed or 0.0, move, reason)
