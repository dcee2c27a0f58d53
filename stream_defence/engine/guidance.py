"""What a user has told the engine about the fence, besides the frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ..frame import Array
from .pof.saved import SavedFence

Masks: TypeAlias = Array | Iterator[Array]
"""(height, width) uint8 at the frames' size: one picture that is 0 or 255, or a grey one for each frame in
turn. Frames that come after an iterator's end have none."""


@dataclass(frozen=True)
class Stroke:
    """One sweep of a round brush. It follows the fence through its shot, and covers earlier strokes."""

    frame: int
    brush: Literal["fence", "keep"]
    """What is under "fence" is replaced, as are the wires like it. What is under "keep" is left alone."""
    width: float
    points: tuple[tuple[float, float], ...]
    """(x, y), like `width` in pixels of the upright frame, from its top left corner."""


@dataclass(frozen=True, eq=False)
class Guidance:
    mask: Masks | None = None
    """Fence to remove besides what is found. One picture is of the first frame, and follows the fence. Of
    a picture for each frame, the levels are opacities."""
    keep: Masks | None = None
    """What stays untouched. One picture holds for every frame."""
    strokes: tuple[Stroke, ...] = ()
    fence: SavedFence | None = None
    """Stands in for the networks and the search."""


UNGUIDED = Guidance()
