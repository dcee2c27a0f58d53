"""Small helpers for PyAV, which also hide what differs between its versions 18 and 19."""

import warnings
from fractions import Fraction
from typing import Any

import av
import av.filter
import numpy as np
from av.container import InputContainer
from av.sidedata.sidedata import Type as SideDataType

from ..frame import Array

_IS_18 = av.__version__.startswith("18.")
# PyAV 18 refuses a file whose tags are not UTF-8, unless told otherwise. 19 never does.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if _IS_18 else {}

# The format is not known until it is open, so options are given for all that it might be. PyAV 19 warns.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=__name__)


def open_input(
    url: str | Any, options: dict[str, str] | None = None, *, format: str | None = None, **settings: Any
) -> InputContainer:
    """`av.open` for reading a URL or a file object. `options` go to the demuxer and the protocol."""
    return av.open(url, "r", format=format, container_options=options, **settings, **_LENIENT)


def fraction(ratio: Any) -> Fraction | None:
    """A rate, time base or aspect ratio, or None if it is unset.

    PyAV 19 gives its own type, which is 0 when unset, and cannot be rounded or made into a `Fraction`.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None


def plane_arrays(frame: av.VideoFrame) -> list[Array]:
    """Views of a planar frame's samples, which keep the frame alive."""
    kind = np.dtype(np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    arrays = []
    for plane in frame.planes:
        rows = np.frombuffer(plane, kind).reshape(plane.height, -1)  # type: ignore[call-overload]
        arrays.append(rows[:: -1 if plane.line_size < 0 else 1, : plane.width])
    return arrays


def side_data(frame: av.VideoFrame) -> dict[SideDataType, bytes]:
    """A copy of it. Reading it ties the frame into a reference cycle, so this is not for every frame."""
    if _IS_18 and not frame.format.name.startswith("yuv"):
        # PyAV 18 frees the name of a PNG's colour profile twice, which crashes.
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add_buffer(
                width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
            ),
            graph.add("sidedata", f"mode=delete:type={SideDataType.ICC_PROFILE.value}"),
            graph.add("buffersink"),
        ).configure()
        graph.vpush(frame)
        frame = graph.vpull()
    found = frame.side_data
    return {kind: bytes(found[kind]) for kind in SideDataType if kind in found}
