"""Small helpers for PyAV, which also hide what differs between its versions 18 and 19."""

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import av
import av.filter
import av.logging
import numpy as np
from av.container import Container, InputContainer
from numpy.lib.stride_tricks import as_strided

from ..frame import Array, ColourTags, YuvFormat

IMAGE_DEMUXERS = re.compile(r".+_pipe|image2|mjpeg|ico|fits|iff|.+_pix")
IS_18 = av.__version__.startswith("18.")
# PyAV 18 refuses a file whose tags are not UTF-8, unless told otherwise. 19 never does.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if IS_18 else {}
_LOG_LOCK = threading.Lock()

# The format is not known until it is open, so options are given for all that it might be. PyAV 19 warns.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=__name__)


def open_input(
    url: str | Any, options: dict[str, str] | None = None, *, format: str | None = None, **settings: Any
) -> InputContainer:
    """`av.open` for reading a URL or a file object. `options` go to the demuxer and the protocol."""
    return av.open(url, "r", format=format, container_options=options, **settings, **_LENIENT)


@contextmanager
def logged(*, local: bool) -> Iterator[list[tuple[int, str, str]]]:
    """Collects what FFmpeg tells only in its log: from this thread, or unless `local` from all."""
    with _LOG_LOCK, av.logging.Capture(local) as lines:
        level = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            yield lines
        finally:
            av.logging.set_level(level)


def fraction(ratio: Any) -> Fraction | None:
    """A rate, time base or aspect ratio, or None if it is unset.

    PyAV 19 gives its own type, which is 0 when unset, and cannot be rounded or made into a `Fraction`.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None


def kinds_of(container: Container) -> set[str]:
    """The formats that its demuxer reads, such as both "mov" and "mp4"."""
    return set(container.format.name.split(","))


def seconds_of(packet: av.Packet) -> float:
    return float((packet.pts or 0) * packet.time_base)


def plane_arrays(frame: av.VideoFrame) -> list[Array]:
    """Views of a planar frame's samples, which keep the frame alive."""
    kind = np.dtype(np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    arrays = []
    for plane in frame.planes:
        rows = np.frombuffer(plane, kind).reshape(plane.height, -1)  # type: ignore[call-overload]
        arrays.append(rows[:: -1 if plane.line_size < 0 else 1, : plane.width])
    return arrays


def planar_frame(planes: Sequence[Array], form: YuvFormat) -> av.VideoFrame:
    """A new frame for an encoder, without its time."""
    frame = av.VideoFrame(planes[0].shape[1], len(planes[0]), form.name)
    tag_colour(frame, form.colour)
    for ours, theirs in zip(planes, plane_arrays(frame), strict=True):
        theirs[:] = ours
    return frame


def tag_colour(owner: av.VideoFrame | av.VideoCodecContext, colour: ColourTags) -> None:
    owner.colorspace, owner.color_range = colour.matrix, 1 + colour.full_range
    owner.color_primaries, owner.color_trc = colour.primaries, colour.transfer


def padded_rows(plane: Array) -> Array:
    """A read-only, contiguous view that takes in each row's padding, so that a kernel has one signature."""
    if plane.strides[1] != plane.itemsize or plane.strides[0] < plane[0].nbytes or plane.strides[0] % 2:
        plane = plane.copy()
    return as_strided(plane, (len(plane), plane.strides[0] // plane.itemsize), writeable=False)


def filter_chain(like: av.VideoFrame, **filters: str) -> av.filter.Graph:
    """FFmpeg's filters, each with its arguments, for frames of this one's size and format."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=like.width, height=like.height, format=like.format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add(*pair) for pair in filters.items()), graph.add("buffersink"))
    graph.configure()
    return graph
