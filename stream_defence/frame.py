"""A frame on its way in, and on its way out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import SourceError

Array: TypeAlias = NDArray[Any]

Image: TypeAlias = NDArray[Any]
"""(height, width, 3) uint8 in BGR order, as OpenCV has it."""

MAX_SIDE = 8192
MAX_PIXELS = 8192 * 4320
MAX_PHOTO_PIXELS = 256_000_000
GUESSED_UNCERTAINTY = 200
"""A pixel with more is mostly a guess."""

Reason: TypeAlias = Literal["found", "too_few_frames", "no_motion", "no_fence"]
Direction: TypeAlias = Literal["none", "any", "sideways", "up_down"]


@dataclass(frozen=True)
class ColourTags:
    """How a video stores its colours, as ITU-T H.273 code points. The default is BT.709."""

    matrix: int = 1
    primaries: int = 1
    transfer: int = 1
    full_range: bool = False


@dataclass(frozen=True)
class YuvFormat:
    colour: ColourTags
    depth: int = 8
    subsampling: str = "420"
    """Or "422" or "444"."""

    @property
    def name(self) -> str:
        """FFmpeg's."""
        return f"yuv{self.subsampling}p" + (f"{self.depth}le" if self.depth > 8 else "")

    def chroma_size(self, width: int, height: int) -> tuple[int, int]:
        across = width if self.subsampling == "444" else (width + 1) // 2
        return across, (height + 1) // 2 if self.subsampling == "420" else height


@dataclass(frozen=True, eq=False)
class Planes:
    """A picture as its decoder gave it, but upright. The arrays are uint8, or uint16 above 8 bits."""

    luma: Array
    cb: Array
    cr: Array
    format: YuvFormat


@dataclass(frozen=True)
class Photo:
    """What an image file holds besides its pixels."""

    tags: Mapping[str, bytes] = field(default_factory=dict)
    """Its EXIF, XMP and IPTC data, by the names that a notice gives them."""
    profile: bytes | None = None
    """The ICC profile, RGB or grey, that the pixels are in. None means sRGB."""
    left_out: tuple[str, ...] = ()
    """Names of what it holds that no output can."""
    dots_an_inch: tuple[float, float] | None = None
    format: str = ""
    parts: Mapping[str, list[tuple[bytes, bytes]]] = field(default_factory=dict)
    """By name, the kind and content of each chunk or segment that only a file of that format can take."""
    grey: bool = False
    """It is stored with one channel."""
    transparent: Array | None = field(default=None, repr=False, compare=False)
    """The picture as BGRA, if it is not opaque."""
    deep: Callable[[], Array | None] | None = field(default=None, repr=False, compare=False)
    """Decodes the picture as uint16, if it has more than 8 bits."""
    subsampling: str = "444"
    """That of its chroma, as `YuvFormat` writes it. RGB is "444", and grey "400"."""


@dataclass(frozen=True)
class Frame:
    """What a source gives: an upright picture with square pixels, which nobody writes to again."""

    image: Image
    pts_seconds: float
    """When to show it, on the source's own clock."""
    capture_time: float
    """When it reached this program, as `time.time()` gives it."""
    skipped: int = 0
    """Frames before this one that a live source read too late to be worth giving."""
    planes: Planes | None = None
    """What `image` was made from. Encoders take the pixels that stay untouched from here."""
    photo: Photo | None = None


@dataclass(frozen=True)
class Status:
    """What happened to one frame."""

    fence_found: bool = False
    coverage: float = 0.0
    """The share of the frame that was fence, 0 to 1."""
    guessed: float = 0.0
    """The share of the frame that no other frame showed, and was filled from its surroundings."""
    move: Direction = "any"
    """The camera motion that would help."""
    reason: Reason = "too_few_frames"
    """Why the frame was left alone, or "found"."""


@dataclass(frozen=True, eq=False)
class Restored:
    """A frame without its fence. Its arrays belong to the caller."""

    image: Image = field(repr=False)
    pof_grey: Array = field(repr=False)
    """(height, width) uint8: `pof` times 255. Where it is 0, `image` equals the input."""
    index: int
    """Counts the frames that went in, from 0."""
    status: Status
    pts_seconds: float | None = None
    """The source's timestamp. `Defencer` is given none, and leaves this and `capture_time` unset."""
    capture_time: float | None = None
    _uncertainty: Array | None = field(default=None, repr=False)
    """What the other frames left, at the size at which the frame was restored."""
    _opacity: Array | None = field(default=None, repr=False)
    """The fence's, at any size, if the method has one besides its PoF."""
    _matte: Any = field(default=None, repr=False)
    """The engine's `Matte` of the fence that was removed, if one was."""
    hurried: bool = False
    """It was restored with less effort, to keep up with a live source."""
    dropped: int = 0
    """Frames of a live source that were dropped between the one before and this one."""
    _original: Image | None = field(default=None, repr=False)
    """The input, which the engine may still be reading."""
    _camera_moved: bool = field(default=False, repr=False)
    """Much of the scene behind its fence has moved since the frame before."""

    @cached_property
    def original(self) -> Image:
        """The frame as it came in, with its fence."""
        assert self._original is not None
        return self._original.copy()

    @property
    def guessed_grey(self) -> Array:
        """(height, width) uint8: 255 where `guessed` is true, and 0 elsewhere."""
        return self.guessed * np.uint8(255)

    @cached_property
    def opacity_grey(self) -> Array:
        """(height, width) uint8: the share of each pixel's light that the fence took, without uncertainty."""
        if self._opacity is None:
            return self.pof_grey.copy()
        import cv2

        return np.minimum(cv2.resize(self._opacity, self.pof_grey.shape[::-1]), self.pof_grey)

    @cached_property
    def pof(self) -> Array:
        """(height, width) float32: each pixel's probability of fence, 0 to 1."""
        return self.pof_grey.astype(np.float32) / np.float32(255)

    @cached_property
    def guessed(self) -> Array:
        """(height, width) bool: the pixels that no frame showed, and were filled from their surroundings."""
        if self._uncertainty is None:
            return np.zeros(self.pof_grey.shape, bool)
        sides = zip(self._uncertainty.shape, self.pof_grey.shape, strict=True)
        nearest = np.ix_(*(np.arange(large) * small // large for small, large in sides))
        return (self._uncertainty[nearest] > GUESSED_UNCERTAINTY) & (self.pof_grey > 0)


class Enlargement(Protocol):
    """Carries a restoration of half the size to the frame itself."""

    def as_bgr(self) -> tuple[Image, Array]:
        """New arrays of the picture and its PoF."""

    def in_planes(self, given: Planes, encode: Array) -> Planes | None:
        """The same picture in the planes that it was decoded from, or None if their format does not suit.

        `encode` is the matrix from (B, G, R, 1) to their samples.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class Deferred(Restored):
    """Makes `image` and `pof_grey` only when one is read, so an encoder can take planes instead."""

    image: Image = field(init=False, repr=False)
    pof_grey: Array = field(init=False, repr=False)
    enlargement: Enlargement = field(repr=False)

    def __getattr__(self, name: str) -> Array:
        if name not in ("image", "pof_grey"):
            raise AttributeError(name)
        vars(self)["image"], vars(self)["pof_grey"] = self.enlargement.as_bgr()
        return vars(self)[name]


def settled(restored: Restored) -> Restored:
    """With its arrays made, for a caller who keeps or changes them."""
    if not isinstance(restored, Deferred):
        return restored
    return Restored(**{part.name: getattr(restored, part.name) for part in fields(Restored)})


def refuse_huge_photo(name: str, width: int, height: int) -> None:
    if width * height > MAX_PHOTO_PIXELS:
        raise SourceError(
            f"{name} is {width}x{height}, over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels"
        )
