"""A fence that is known beforehand, in front of a fixed camera."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...compute.pool import WorkerPool
from ...config import Config
from ...frame import Image
from ..motion.warp import at_rest
from .matte import Layer, Matte, WarpedMatte


@dataclass(frozen=True, eq=False)
class SavedFence:
    matte: Matte
    frame: tuple[int, int]
    """The width and height of the frames that it was seen in."""


class SavedFinder:
    """Stands in for `Finder`, whose methods it has. One serves a whole stream, across its cuts."""

    def __init__(self, saved: SavedFence, config: Config) -> None:
        self._fence = WarpedMatte((Layer(saved.matte, at_rest(saved.matte.size)),))

    def begin(self, index: int, image: Image) -> None:
        """In place of `update`, on the first frame of each shot."""

    def fence(self, index: int) -> WarpedMatte | None:
        return self._fence

    def picture(self, index: int) -> Image | None:
        return None

    def locate(self, index: int, image: Image, *, still: bool) -> tuple[bool, bool]:
        return True, False

    def update(self, frames: Mapping[int, Image], pool: WorkerPool, *, hurry: bool) -> None:
        pass

    def finish(self, frames: Mapping[int, Image]) -> None:
        pass
