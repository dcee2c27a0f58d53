"""Draws only the part of a fence that has come in over the frame's edges, at a fraction of the cost."""

from collections.abc import Iterator, Sequence

from ...frame import Array, Image
from ..layer.matte import Matte
from ..motion.warp import TILE
from ..networks.cues import Picture
from ..networks.matte import STRIDE, MatteModel
from ..networks.runtime import Region

CONTEXT = 24
"""Pixels of the known fence that the network sees beside the new part, at least."""
SLIVER = 1.5
"""Pixels of new fence that are not worth drawing."""


def incoming(motion: Array, size: tuple[int, int]) -> Iterator[tuple[Region, Region]]:
    """For each edge over which the fence has come in: the strip to look at, and the new part of that strip.

    `motion` leads from the frame to the last key frame. The first strip starts on a tile.
    """
    for axis, length in enumerate(size):
        along = motion[axis] if axis else motion[axis].T
        for depth, far in ((-along[0].min(), False), (along[-1].max(), True)):
            if depth > SLIVER:
                new = int(depth) + 4
                wide = -(-(new + CONTEXT) // STRIDE) * STRIDE
                spans = (slice(0, wide), slice(0, new))
                if far:
                    spans = (slice(max(0, -(-(length - wide) // TILE) * TILE), length), slice(-new, None))
                seen, kept = (
                    (span, slice(0, size[0])) if axis else (slice(0, size[1]), span) for span in spans
                )
                yield seen, kept


def extend(
    model: MatteModel, picture: Picture, references: Sequence[Image], earlier: Matte, motion: Array
) -> Matte:
    """`earlier`, which `motion` has brought to this frame, with its edges drawn."""
    planes = earlier.planes.copy()
    for seen, kept in incoming(motion, earlier.size):
        others = [other[seen] for other in references]
        strip = model.detect(picture.crop(seen), others, earlier.crop(seen)).matte
        planes[:, *seen][:, *kept] = strip.planes[:, *kept]
    return Matte(planes, earlier.foreground)
