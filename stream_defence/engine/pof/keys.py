"""Draws the fence on a key frame. It changes nothing, so it can run while later frames are tracked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from ...frame import Array, Image
from ..geometry import resize
from ..motion.tracker import Template
from ..motion.warp import Canvas, align, at_rest, bordered, compose, invert
from .cues import Picture
from .edges import extend
from .mask import with_mask
from .matte import OPACITY, Layer, Matte, WarpedMatte
from .matte_model import Detection, MatteModel
from .presence import PresenceModel

REFERENCE_AGES = (3, 8, 16)
"""In frames. The young ones align best, and the old ones have parallax when the camera is slow."""


@dataclass(frozen=True)
class Models:
    matte: MatteModel = field(default_factory=MatteModel)
    presence: PresenceModel = field(default_factory=PresenceModel)


@dataclass(frozen=True, eq=False)
class Registration:
    """A frame at the matte's size, and the fence's motion from it to the newest key frame."""

    index: int
    picture: Image
    motion: Array
    steady: bool = True
    """The fence matched well, and near where it was expected."""
    still: bool = False
    """The frame shows the same as the one before."""


@dataclass(frozen=True, eq=False)
class Key:
    """The fence in a key frame. `mask` is what the user marked, at the matte's size."""

    index: int
    picture: Image
    matte: Matte
    mask: Array | None
    share: float
    """As in `Detection`."""
    present: bool
    """The frame still looks fenced, or need not."""
    template: Template
    match: float
    """Of the template to the key frame itself."""

    @classmethod
    def first(
        cls, index: int, image: Image, found: Detection, mask: Array | None = None, *, present: bool = True
    ) -> "Key":
        size = found.matte.size
        return cls.of(Registration(index, resize(image, size), at_rest(size)), found, mask, present=present)

    @classmethod
    def of(cls, seen: Registration, found: Detection, mask: Array | None, *, present: bool) -> "Key":
        matte = found.matte if present else found.matte.cleared()
        matte = matte if mask is None else with_mask(matte, mask, seen.picture)
        grey = cv2.cvtColor(seen.picture, cv2.COLOR_BGR2GRAY)
        template = Template(matte.planes[OPACITY], grey, cv2.cvtColor(matte.foreground, cv2.COLOR_BGR2GRAY))
        match = template.match(grey, np.zeros_like(seen.motion))
        return cls(seen.index, seen.picture, matte, mask, found.share, present, template, match)


def draw_key(
    models: Models, last: Key, seen: Sequence[Registration], image: Image, *, whole: bool, kept: float | None
) -> Key:
    """On the newest registration, which is of `image`. Unless `whole`, only what has come in over the edges.

    The fence is present if its log-odds reach `kept`. If that is None, the last key frame's word stands.
    """
    *before, newest = seen
    span = min(1.0, len(before) / REFERENCE_AGES[-1])
    chosen = [before[-age] for age in sorted({max(1, round(age * span)) for age in REFERENCE_AGES})]
    references = aligned(newest, [before[-1], *chosen])[1:]
    picture, mask = Picture.of(image, last.matte.size), last.mask
    earlier = WarpedMatte((Layer(last.matte, newest.motion),)).draw()
    if mask is not None:
        moved = Canvas(np.zeros_like(mask[None])).lay(bordered(mask[None]), newest.motion)
        # More contrast undoes the blur that moving it adds.
        mask = cv2.convertScaleAbs(np.maximum(moved.planes[0], 32) - 32, alpha=4 / 3)
    if not whole:
        matte = extend(models.matte, picture, references, earlier, newest.motion)
        return Key.of(newest, Detection(matte, last.share), mask, present=last.present)
    present = last.present if kept is None else models.presence.reaches(image, kept)
    return Key.of(newest, models.matte.detect(picture, references, earlier), mask, present=present)


def aligned(own: Registration, others: Sequence[Registration]) -> list[Image]:
    """Each with its fence over that of `own`. What one does not reach, the one before it shows."""
    pictures = [own.picture]
    for other in others:
        pictures.append(align(other.picture, compose(own.motion, invert(other.motion)), pictures[-1]))
    return pictures[1:]
