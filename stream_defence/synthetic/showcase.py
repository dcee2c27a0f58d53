"""The demo's clip, and how its result is shown."""

import cv2
import numpy as np

from ..frame import Image
from . import chain_link
from .clip import Clip
from .fence import Fence
from .photograph import Photograph
from .spec import ClipSpec

DEMO_SPEC = ClipSpec(
    width=640, height=360, frames=90, parallax_pixels=3.0, defocus_pixels=0.7, noise_levels=2.0
)
"""Three seconds, at a size that any machine restores quickly."""
LABEL_ROWS = 360
"""The frame height at which labels have their natural size."""


class DemoClip(Clip):
    """Photographed lemurs behind drawn chain-link, whatever scene and fence the spec names."""

    def _make_scene(self, rng: np.random.Generator) -> Photograph:
        return Photograph(self.spec)

    def _make_fence(self, rng: np.random.Generator) -> Fence:
        return Fence(self.spec, rng, chain_link.paint)


def side_by_side(before: Image, after: Image) -> Image:
    return np.hstack([labelled(before, "before"), labelled(after, "after")])


def labelled(image: Image, text: str) -> Image:
    """A copy, with white text on a darkened box in its top left corner."""
    scale = len(image) / LABEL_ROWS
    font, size, margin = cv2.FONT_HERSHEY_SIMPLEX, 0.7 * scale, round(8 * scale)
    (width, height), _ = cv2.getTextSize(text, font, size, 1)
    copy = image.copy()
    copy[: height + 2 * margin, : width + 2 * margin] //= 4
    cv2.putText(copy, text, (margin, height + margin), font, size, (255, 255, 255), 1, cv2.LINE_AA)
    return copy
