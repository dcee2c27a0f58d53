"""Draws the fence on a key frame. It changes nothing, so it can run while later frames are tracked."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..guidance.painting import ADDED, share_of, strokes_at, with_marks
from ..guidance.presence import PresenceModel
from ..layer.matte import OPACITY, Layer, Matte, WarpedMatte
from ..motion.tracker import Template
from ..motion.warp import align, at_rest, compose, invert
from ..networks.cues import Picture
from ..networks.matte import Detection, MatteModel
from .colour_filter import colour_filter
from .edges import extend
from .effort import Effort

REFERENCE_AGES = (3, 8, 16)
"""In frames. The young ones align best, and the old ones have parallax when the camera is slow."""
LEAST_MATCH = 1.0
"""Of `Key.match`, for what has no fence's looks. A vague matte of grass or water has half of it at most."""


@dataclass(frozen=True)
class Models:
    matte: MatteModel
    presence: PresenceModel

    @classmethod
    def of(cls, config: Config) -> "Models":
        return cls(
            MatteModel(twice=Effort.of(config).thorough, backend=config.backend),
            PresenceModel(backend=config.backend),
        )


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
    """The fence in a key frame."""

    index: int
    picture: Image
    matte: Matte
    marked: float
    """The share of the picture that a user has marked as fence. The template has that too."""
    share: float
    """As in `Detection`."""
    present: bool
    """The frame still looks fenced, or need not."""
    template: Template
    match: float
    """Of the template to the key frame itself."""
    colour_weights: Array
    """From `colour_filter`. They make the template's grey, and that of each frame that is fitted to it."""

    @classmethod
    def first(
        cls, index: int, image: Image, found: Detection, marks: Array | None = None, *, present: bool = True
    ) -> "Key":
        size = found.matte.size
        return cls.of(Registration(index, resize(image, size), at_rest(size)), found, marks, present=present)

    @classmethod
    def of(cls, seen: Registration, found: Detection, marks: Array | None, *, present: bool) -> "Key":
        matte = found.matte if present else found.matte.cleared()
        whole = with_marks(matte, marks, seen.picture)
        weights = colour_filter(seen.picture, whole.planes[OPACITY])
        grey = cv2.transform(seen.picture, weights)
        template = Template(whole.planes[OPACITY], grey, cv2.transform(whole.foreground, weights))
        match = template.match(grey, np.zeros_like(seen.motion))
        return cls(
            seen.index,
            seen.picture,
            matte,
            share_of(marks, ADDED),
            found.share,
            present,
            template,
            match,
            weights,
        )


def draw_key(
    models: Models,
    last: Key,
    seen: Sequence[Registration],
    image: Image,
    marks: Array | None,
    *,
    whole: bool,
    kept: float | None,
) -> Key:
    """On the newest registration, which is of `image`. Unless `whole`, only what has come in over the edges.

    The fence is present if its log-odds reach `kept`. If that is None, the last key frame's word stands.
    """
    *before, newest = seen
    span = min(1.0, len(before) / REFERENCE_AGES[-1])
    chosen = [before[-age] for age in sorted({max(1, round(age * span)) for age in REFERENCE_AGES})]
    references = aligned(newest, [before[-1], *chosen])[1:]
    picture = Picture.of(image, last.matte.size)
    earlier = WarpedMatte((Layer(last.matte, newest.motion),)).draw()
    if not whole:
        matte = extend(models.matte, picture, references, earlier, newest.motion)
        return Key.of(newest, Detection(matte, last.share), marks, present=last.present)
    present = last.present if kept is None else models.presence.reaches(image, kept)
    found = models.matte.detect(picture, references, earlier, strokes_at(marks, earlier.size))
    return Key.of(newest, found, marks, present=present)


def aligned(own: Registration, others: Sequence[Registration]) -> list[Image]:
    """Each with its fence over that of `own`. What one does not reach, the one before it shows."""
    pictures = [own.picture]
    for other in others:
        pictures.append(align(other.picture, compose(own.motion, invert(other.motion)), pictures[-1]))
    return pictures[1:]
