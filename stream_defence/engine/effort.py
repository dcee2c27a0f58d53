"""What `Config.refinements` buys, besides passes of motion refinement."""

import math
from dataclasses import dataclass

from ..config import Config

KEY_FRAMES, KEY_LAG, DRAWN_PIXELS = 8, 2, 17_000
"""The fields of these names, with one refinement."""


@dataclass(frozen=True)
class Effort:
    key_frames: int
    """The most frames from one key frame to the next."""
    key_lag: int
    """Frames by which a key frame's matte comes late, so that tracking need not wait for it."""
    drawn_pixels: float
    """Of matte, for each frame. Once one has settled, a key frame that cannot afford it draws only edges."""
    thorough: bool
    """Frames are unmixed and their flow is solved again before they serve as sources, whenever their matte
    improves, and the inpainting network runs on every frame."""

    @classmethod
    def of(cls, config: Config) -> "Effort":
        if config.refinements > 1:
            return cls(
                max(2, min(round(KEY_FRAMES / config.refinements**0.7), config.radius + 1)), 0, math.inf, True
            )
        lag = min(KEY_LAG, config.radius // 3)
        # What enters at an edge just after one key frame is drawn by the next, before its frame is due.
        return cls(max(2, min(KEY_FRAMES, config.radius + 1 - lag)), lag, DRAWN_PIXELS, False)
