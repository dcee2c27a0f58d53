"""One picture as a mask: what it marks, however it was made, or why that cannot be told."""

from dataclasses import dataclass

import numpy as np

from ...errors import UsageError
from ...frame import Array, Image
from ..protocols import Notify
from .pixels import brightest, checked, to_bytes, white_level
from .style import TOLERANCE, Palette, distance, is_copy, is_inverted, is_restored, paint_on, strong


@dataclass(frozen=True)
class Purpose:
    name: str
    """Of the mask, for messages."""
    subject: str
    """What it marks."""
    is_fence: bool
    """Unlike what is kept, a fence cannot cover most of the frame."""

    @property
    def advice(self) -> str:
        return f"paint only {self.subject} white, on black"


FENCE = Purpose("the mask", "the fence", is_fence=True)
KEEP = Purpose("the mask of what to keep", "what must stay", is_fence=False)


class SingleMask:
    """What can be refused without the frames is refused at once."""

    def __init__(self, mask: object, purpose: Purpose) -> None:
        given, self._purpose = checked(mask, purpose.name), purpose
        colour, alpha = given[..., :3], given[..., 3:]
        self._labels = given.dtype.kind in "ui" and colour.max() == 1
        self._pixels = to_bytes(colour, white_level(colour.max()))
        self._alpha = None
        if alpha.size:
            alpha = to_bytes(alpha, white_level(alpha.max()))[..., 0]
            self._alpha = alpha if np.ptp(alpha) > TOLERANCE else None
            self._pixels *= bool(alpha.any())
        if self._alpha is None and (self._pixels == self._pixels[0, 0]).all():
            self._refuse_blank(is_white=self._pixels.max() > 127)

    def marks(self, size: tuple[int, int], frame: Image | None, notify: Notify) -> Array:
        """(height, width) uint8 that is 0 or 255. `frame` is the first, if that can be had."""
        check_size(self._pixels, size, self._purpose)
        marks, how = self._by_colour(self._pixels, frame) if self._alpha is None else self._by_alpha(frame)
        share, purpose = marks.mean(), self._purpose
        if share in (0, 1):
            self._refuse_blank(is_white=bool(share))
        if how:
            notify(f"{purpose.name} {how} is taken as {purpose.subject}: {share:.1%} of the picture")
        elif share > 0.5 and not purpose.is_fence:
            notify(f"{purpose.name} is {share:.0%} white, and all that stays untouched")
        return marks * np.uint8(255)

    def _by_colour(self, pixels: Array, frame: Image | None) -> tuple[Array, str]:
        """The marks, and for a notice how they were read, unless that is as white on black."""
        palette = Palette.of(pixels)
        if frame is not None and is_copy(pixels, frame, palette):
            return self._painted(pixels, frame), "is painted on a copy of the picture, so what differs"
        if not palette.is_drawing:
            whose = (
                "that cannot be compared with this source" if frame is None else "other than the first frame"
            )
            raise UsageError(f"{self._purpose.name} looks like a picture {whose}: {self._purpose.advice}")
        drawn = strong(distance(pixels, palette.ground))
        if not palette.has_black:
            return drawn, "is not on black, so what is drawn on it"
        marks = strong(brightest(pixels))
        if self._purpose.is_fence and is_inverted(marks):
            is_light = palette.ground.max() > 127
            return drawn if is_light else ~marks, "looks inverted, so what is dark"
        return marks, "has the levels 0 and 1, so 1" * bool(self._labels)

    def _painted(self, pixels: Array, frame: Image) -> Array:
        marks, purpose = paint_on(pixels, frame), self._purpose
        if not marks.any():
            raise UsageError(f"{purpose.name} is the picture itself, with nothing marked: {purpose.advice}")
        if purpose.is_fence and is_inverted(marks):
            raise UsageError(f"{purpose.name} is a copy of the picture, mostly changed: {purpose.advice}")
        if not purpose.is_fence and is_restored(pixels, frame, marks):
            raise UsageError(
                f"{purpose.name} looks painted on the result, which would keep the whole fence: "
                f"paint on the original, or {purpose.advice}"
            )
        return marks

    def _by_alpha(self, frame: Image | None) -> tuple[Array, str]:
        assert self._alpha is not None
        opaque = strong(self._alpha)
        palette = Palette.of(self._pixels[opaque][:, None])
        is_black = palette.ground.max() <= TOLERANCE
        two_tone = (
            palette.is_drawing and palette.has_black and palette.ink.max() + int(palette.ground.max()) > 127
        )
        if two_tone and opaque.mean() > 0.5 and not self._shows(frame, opaque, palette):
            return self._by_colour(self._pixels * opaque[..., None], None)  # a mask with a bare margin
        if self._purpose.is_fence:
            erased = is_inverted(opaque)
        else:
            erased = opaque.mean() > 0.5 and (is_black or self._shows(frame, opaque, palette))
        if erased:
            return self._alpha < self._alpha.max() / 2, "is erased in places, so what is transparent"
        return opaque, "is drawn on transparency, so what is opaque"

    def _shows(self, frame: Image | None, opaque: Array, palette: Palette) -> bool:
        """Whether its opaque part is a picture, and not paint."""
        if frame is None or not palette.is_drawing:
            return not palette.is_drawing
        return is_copy(self._pixels[opaque][:, None], frame[opaque][:, None], palette)

    def _refuse_blank(self, *, is_white: bool) -> None:
        fault = "is all white, which leaves no scene" if is_white else "has nothing marked"
        raise UsageError(f"{self._purpose.name} {fault}: {self._purpose.advice}")


def check_size(pixels: Array, size: tuple[int, int], purpose: Purpose) -> None:
    own = pixels.shape[1], len(pixels)
    if own != size:
        turned = ": it lies on its side, so turn it as a viewer shows the picture" * (own == size[::-1])
        raise UsageError(
            f"{purpose.name} is {own[0]}x{own[1]} but the frames are {size[0]}x{size[1]}{turned}"
        )
