"""What differs between the versions of PyAV that we allow, 18 and 19."""

import warnings
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

# PyAV 18 refuses a file whose tags are not UTF-8, unless told otherwise. 19 never does.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}

# The format is not known until it is open, so options are given for all that it might be. PyAV 19 warns.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=__name__)


def open_input(
    url: str, options: dict[str, str] | None = None, *, format: str | None = None
) -> InputContainer:
    """`av.open` for reading. `options` go to the demuxer and the protocol."""
    return av.open(url, "r", format=format, container_options=options, **_LENIENT)


def fraction(ratio: Any) -> Fraction | None:
    """A rate, time base or aspect ratio, or None if it is unset.

    PyAV 19 gives its own type, which is 0 when unset, and cannot be rounded or made into a `Fraction`.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else None
