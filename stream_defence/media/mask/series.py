"""A picture for each frame as a mask, whose levels are opacities."""

from ...errors import UsageError
from ...frame import Array, Image
from ..protocols import Notify
from .pixels import brightest, checked, to_bytes, white_level
from .single import Purpose, check_size
from .style import Palette, is_copy, is_inverted


class MaskSeries:
    """The first picture decides how all are read, so that no two frames are read in opposite ways."""

    def __init__(self, purpose: Purpose, size: tuple[int, int], frame: Image | None, notify: Notify) -> None:
        """`frame` is the first, if that can be had."""
        self._purpose, self._size, self._frame, self._notify = purpose, size, frame, notify
        self._highest = 0.0
        self._by_alpha = False
        self._inverted: bool | None = None

    def levels(self, mask: object) -> Array:
        """Of the next picture: a (height, width) uint8 copy."""
        given = checked(mask, f"each picture of {self._purpose.name}")
        check_size(given, self._size, self._purpose)
        self._highest = max(self._highest, float(given.max()))
        pixels = to_bytes(given, white_level(self._highest))
        if self._inverted is None:
            self._decide(pixels)
        levels = self._read(pixels)
        return 255 - levels if self._inverted else levels

    def _read(self, pixels: Array) -> Array:
        if pixels.shape[2] == 4:
            return (
                pixels[..., 3].copy()
                if self._by_alpha
                else brightest(pixels[..., :3]).clip(0, pixels[..., 3])
            )
        return brightest(pixels) | (255 if self._by_alpha else 0)

    def _decide(self, pixels: Array) -> None:
        purpose, colour = self._purpose, pixels[..., :3]
        self._by_alpha = pixels.shape[2] == 4 and pixels[..., 3].min() < 128
        palette, frame, self._frame = Palette.of(colour), self._frame, None
        is_picture = not (palette.grey or palette.is_drawing)
        is_picture |= frame is not None and is_copy(colour, frame, palette)
        if is_picture and not self._by_alpha:
            raise UsageError(f"{purpose.name} looks like footage: in each frame, {purpose.advice}")
        marks = self._read(pixels) > 127
        if purpose.is_fence:
            self._inverted = is_inverted(marks)
        else:
            self._inverted = self._by_alpha and is_picture and marks.mean() > 0.5
        if self._by_alpha:
            kind = "transparent" if self._inverted else "opaque"
            self._notify(f"{purpose.name} has transparency, so what is {kind} is taken as {purpose.subject}")
        elif self._inverted:
            self._notify(f"{purpose.name} looks inverted, so what is dark is taken as {purpose.subject}")
