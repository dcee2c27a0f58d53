"""A restored frame while strokes are laid on it. Each changes the place that it is about, and no other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...frame import Array, Image, Restored
from ..finish.status import mean_share
from ..geometry import resize, restored_size
from .box import Box
from .given import Stroke
from .heal import Patchwork, cloned
from .new_wires import new_wires
from .painting import draw_line
from .rough import box_of, rough_size, sampled, scaled

FADE = 1 / 20
"""Half the width over which Heal and Clone fade out, as a share of the brush's."""
RIM = 3
"""Pixels, at the size at which frames are restored, by which a fill reaches beyond its wire."""
SAME_WIRE, LOST = 16, 96
"""Levels between two passes' opacities: both have removed the same, and one has lost a wire."""
NEARER = 8
"""Levels by which a pixel may come nearer to the frame as it was given, before that shows its wire again."""
SAME_PLACE = 0.5
"""The share of their boxes that two Heal strokes have in common, if the later asks for another fill."""


class Place(NamedTuple):
    box: Box
    weight: Array
    """uint8, of the box's size: 255 under the brush, fading to 0 beside it."""

    @classmethod
    def under(cls, stroke: Stroke, size: tuple[int, int]) -> "Place | None":
        """Returns None for a stroke that misses the picture."""
        soft = fade_of(stroke) - 1
        if 0 in (box := box_of(stroke).grown(soft + 1).within(Box(0, 0, *size))).size:
            return None
        weight = np.zeros(box.size[::-1], np.uint8)
        draw_line(weight, (255,), stroke.width + soft, np.subtract(stroke.points, box[:2]))
        return cls(box, cv2.blur(weight, (soft + 1, soft + 1))) if weight.any() else None

    @classmethod
    def of(cls, weight: Array) -> "Place | None":
        """Takes the weight of the whole picture, and returns None if that is blank."""
        x, y, width, height = cv2.boundingRect(weight)
        box = Box(x, y, x + width, y + height)
        return cls(box, weight[box.slices]) if width else None


class Canvas(NamedTuple):
    """Its arrays are changed in place. The planes are (height, width) uint8, as a `Restored` has them."""

    image: Image
    pof: Array
    opacity: Array
    guessed: Array
    """255 or 0."""

    @classmethod
    def of(cls, restored: Restored) -> "Canvas":
        """It takes over the frame's arrays."""
        return cls(restored.image, restored.pof_grey, restored.opacity_grey, restored.guessed_grey)

    @property
    def size(self) -> tuple[int, int]:
        return self.image.shape[1], len(self.image)

    def as_restored(self, first: Restored) -> Restored:
        """`first` is the frame as it was before any stroke."""
        status, guessed = first.status, mean_share(self.guessed)
        if self.pof.any():
            status = replace(status, fence_found=True, reason="found")
        status = replace(status, coverage=max(mean_share(self.pof), guessed), guessed=guessed)
        return Restored(
            self.image, self.pof, first.index, status, _uncertainty=self.guessed, _opacity=self.opacity
        )

    def touch(self, given: Image, strokes: Sequence[Stroke]) -> Box | None:
        """Lays on the last of a photograph's strokes, which is no Fence stroke, and returns where it lies."""
        *earlier, stroke = strokes
        if (place := Place.under(stroke, self.size)) is None:
            return None
        if stroke.brush == "keep":
            self.put_back(given, place)
        elif stroke.brush == "clone":
            self.clone(place, stroke)
        else:
            take = sum(other.brush == "heal" and _is_same_place(other, stroke) for other in earlier)
            self._heal(place, stroke, take)
        return place.box

    def put_back(self, given: Image, place: Place) -> None:
        here, inside = place.box.slices, place.weight > 127
        np.copyto(self.image[here], given[here], where=inside[..., None])
        for plane in self[1:]:
            plane[here][inside] = 0

    def clone(self, place: Place, stroke: Stroke) -> None:
        assert stroke.source is not None
        x, y = np.rint(np.subtract(stroke.source, stroke.points[0])).astype(int).tolist()
        self._invent(place, cloned(self.image, place.box, place.weight, (x, y)))

    def add(self, given: Image, guided: Restored, under: Array, *, wires_like_it: bool) -> None:
        """Takes from another pass what it made of `under`, a mask of any size, and any wires that it adds.

        Nothing is taken that would show more of a wire, and beside `under`, what is gone keeps its fill.
        """
        small = restored_size(self.size, 1)
        taken = under = resize(under, small)
        opacity = guided.opacity_grey
        if wires_like_it:
            taken = cv2.max(taken, new_wires(resize(self.opacity, small), resize(opacity, small), under))
        if (place := Place.of(cv2.resize(_with_rim(taken), self.size))) is None:
            return
        here, beside = place.box.slices, cv2.resize(_with_rim(under), self.size)[place.box.slices] == 0
        old, new = (_distance(image[here], given[here]) for image in (self.image, guided.image))
        is_gone, is_nearer = self.opacity[here] > 127, cv2.subtract(old, new) > NEARER
        is_less = (guided.pof_grey[here] == 0) | (cv2.subtract(self.opacity[here], opacity[here]) > SAME_WIRE)
        # What it lost, it takes for the scene, and spreads into the fills nearby.
        lost = cv2.threshold(cv2.subtract(self.opacity[here], opacity[here]), LOST, 255, cv2.THRESH_BINARY)[1]
        reach = 1 + 2 * round(2 * RIM * self.size[0] / small[0])
        is_less |= beside & (cv2.dilate(lost, np.ones((reach, reach), np.uint8)) > 0)
        place.weight[
            is_less | (beside & (is_gone | is_nearer)) | (is_gone & is_nearer & (new < old // 2))
        ] = 0
        self._lay(place, guided.image[here], guided.pof_grey[here], opacity[here])
        np.copyto(self.guessed[here], guided.guessed_grey[here], where=place.weight > 127)

    def _heal(self, place: Place, stroke: Stroke, take: int) -> None:
        """A large stroke's pieces are chosen on the rough copy, so that a view of that has the same fill."""
        size, rough = rough_size(stroke, self.size), place
        if size != self.size and (found := Place.under(scaled(stroke, *np.divide(size, self.size)), size)):
            image, rough = sampled(self.image, size), found
        else:
            image = self.image
        self._invent(place, Patchwork.of(image, *rough, take).laid(self.image, *place))

    def _invent(self, place: Place, picture: Image) -> None:
        self._lay(place, picture, place.weight, place.weight)
        self.guessed[place.box.slices][place.weight > 127] = 255

    def _lay(self, place: Place, picture: Image, pof: Array, opacity: Array) -> None:
        here, weight = place.box.slices, place.weight
        rim = np.nonzero((weight > 0) & (weight < 255))
        old, share = self.image[here][rim], weight[rim][:, None] * np.float32(1 / 255)
        cv2.copyTo(picture, weight, self.image[here])
        self.image[here][rim] = np.rint(old * (1 - share) + picture[rim] * share)
        for plane, new in ((self.pof, pof), (self.opacity, opacity)):
            cv2.copyTo(cv2.max(plane[here], new), weight, plane[here])


def fade_of(stroke: Stroke) -> int:
    """Returns the odd side of the square that blurs a stroke's edge, all of which lies beyond the brush."""
    return 1 + 2 * max(1, round(FADE * stroke.width)) * (stroke.brush in ("heal", "clone"))


def _is_same_place(one: Stroke, other: Stroke) -> bool:
    boxes = box_of(one), box_of(other)
    return bool(
        np.prod(boxes[0].within(boxes[1]).size) > SAME_PLACE * max(np.prod(box.size) for box in boxes)
    )


def _with_rim(mask: Array) -> Array:
    return cv2.blur(
        cv2.dilate(mask, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * RIM + 1,) * 2)), (3, 3)
    )


def _distance(one: Image, other: Image) -> Array:
    """Returns the levels by which they differ, in the colour that differs most."""
    blue, green, red = cv2.split(cv2.absdiff(one, other))
    return cv2.max(cv2.max(blue, green), red)
