"""Draws the fence on a key frame. It changes nothing, so it can run while later frames are tracked."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array, Image
from ..motion.tracker import Template
from ..motion.warp import Canvas, align, bordered, compose, invert
from .cues import Picture
from .edges import extend
from .mask import with_mask
from .matte import OPACITY, Layer, Matte, Placement
from .network import Network

REFERENCE_AGES = (3, 8, 16)
"""In frames. The young ones align best, and the old ones have parallax when the camera is slow."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """A frame at the matte's size, and the fence's motion from it to the newest key frame."""

    index: int
    picture: Image
    motion: Array
    steady: bool = True
    """The fence matched well, and near where it was expected."""


@dataclass(frozen=True, eq=False)
class Key:
    """The fence in a key frame. `mask` is what the user marked, at the matte's size."""

    index: int
    picture: Image
    matte: Matte
    mask: Array | None
    score: float
    template: Template
    match: float
    """Of the template to the key frame itself."""

    @classmethod
    def of(cls, seen: Sighting, matte: Matte, mask: Array | None, score: float) -> "Key":
        matte = matte if mask is None else with_mask(matte, mask, seen.picture)
        grey = cv2.cvtColor(seen.picture, cv2.COLOR_BGR2GRAY)
        template = Template(matte.planes[OPACITY], grey, cv2.cvtColor(matte.paint, cv2.COLOR_BGR2GRAY))
        match = template.match(grey, np.zeros_like(seen.motion))
        return cls(seen.index, seen.picture, matte, mask, score, template, match)


def draw_key(network: Network, last: Key, seen: Sequence[Sighting], image: Image, *, whole: bool) -> Key:
    """On the newest sighting, which is of `image`. Unless `whole`, only what has come in over the edges."""
    *before, newest = seen
    span = min(1.0, len(before) / REFERENCE_AGES[-1])
    chosen = [before[-age] for age in sorted({max(1, round(age * span)) for age in REFERENCE_AGES})]
    references = aligned(newest, [before[-1], *chosen])[1:]
    picture, mask = Picture.of(image, last.matte.size), last.mask
    earlier = Placement((Layer(last.matte, newest.motion),)).draw()
    if mask is not None:
        moved = Canvas(np.zeros_like(mask[None])).lay(bordered(mask[None]), newest.motion)
        # More contrast undoes the blur that moving it adds.
        mask = cv2.convertScaleAbs(np.maximum(moved.planes[0], 32) - 32, alpha=4 / 3)
    if not whole:
        return Key.of(newest, extend(network, picture, references, earlier, newest.motion), mask, last.score)
    detection = network.detect(picture, references, earlier)
    return Key.of(newest, detection.matte, mask, detection.score)


def aligned(own: Sighting, others: Sequence[Sighting]) -> list[Image]:
    """Each with its fence over that of `own`. What one does not reach, the one before it shows."""
    pictures = [own.picture]
    for other in others:
        pictures.append(align(other.picture, compose(own.motion, invert(other.motion)), pictures[-1]))
    return pictures[1:]
