"""What the engine asks of a back end: the per-pixel half of R-TMF, at full size."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from types import ModuleType
from typing import Protocol

from ..frame import Array, Image

BLOCK = 4
"""A square of this many frame pixels shares one motion and one trust."""
MOVE_X, MOVE_Y, TRUST, OFFSET = range(4)
"""The last axis of `Fusion.field`."""
FIT_PASSES = 1
FIT_SCALE = 6.0
"""Grey levels: a sample further than this from the fit counts as in a median, a nearer one as in a mean."""


@dataclass(frozen=True)
class Fusion:
    """One frame to restore from n others. All arrays are C-contiguous and on the host."""

    target: Hashable
    sources: Sequence[Hashable]
    """The keys of held frames, all of one size and at least 16 pixels a side."""
    cover: Array
    """(height, width) uint8: the share of each pixel to replace, of 255."""
    clear: Array
    """(n, h, w) uint8 at the working size: how far each source shows the scene, of 255."""
    field: Array
    """(rows, columns, n, 4) float32, for each cell: the motion to a source in frame pixels, its weight
    where a guess from the surroundings has 1, and the grey levels to add after its gain."""
    gains: Array
    """(n,) float32: the temporal basis, as what to multiply each source by."""
    to_work: tuple[float, float, float, float]
    """(a, b, c, d): frame pixel (x, y) lies at working pixel (a x + b, c y + d). a and c are at most 1."""
    cell: int
    """Working pixels in a cell's side."""


class Backend(Protocol):
    xp: ModuleType
    """The array namespace in which the temporal basis is solved."""

    def active(self) -> AbstractContextManager[None]:
        """The context in which to work with `xp`."""

    def to_host(self, array: Array) -> Array:
        """An array of `xp` as one of NumPy."""

    def hold(self, key: Hashable, image: Image) -> None:
        """Take a frame, which the caller leaves unchanged until `drop`."""

    def drop(self, key: Hashable) -> None: ...

    def fuse(self, job: Fusion, keep: Hashable | None = None) -> tuple[Image, Array]:
        """The restored frame, and (height, width) uint8: the share of each pixel still to be guessed.

        Both arrays are new. With `keep`, a copy of the frame is held under that key.
        """
