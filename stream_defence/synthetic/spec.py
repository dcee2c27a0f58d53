"""What to render."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from ..errors import UsageError

FenceKind: TypeAlias = Literal["chain_link", "mesh", "bars", "none"]
Tone: TypeAlias = Literal["light", "dark"]
SceneKind: TypeAlias = Literal["deep", "flat"]

MAX_SIDE_PIXELS = 8192
MAX_PARALLAX_PIXELS = 60.0


@dataclass(frozen=True, kw_only=True)
class ClipSpec:
    """Equal specs give equal pixels. The picture scales with the frame; lengths in pixels do not."""

    width: int = 640
    height: int = 360
    frames: int = 48
    seed: int = 0
    fence: FenceKind = "chain_link"
    """`mesh` is fine and square; `bars` are upright, unevenly spaced, and crossed by a level rail."""
    tone: Tone = "light"
    defocus_pixels: float = 0.0
    """The standard deviation of the fence's blur, on top of the lens's own."""
    parallax_pixels: float = 5.0
    """How far the fence slides over the middle distance in a frame. The hand adds a little wobble."""
    direction_degrees: float = 15.0
    """Which way it slides: 0 is right and 90 is down."""
    scene: SceneKind = "deep"
    """`deep` is a park from the horizon to near bushes; `flat` is a nearly featureless wall."""
    subject: bool = False
    """A giraffe walks behind the fence, and keeps walking through a pause."""
    pause: tuple[int, int] | None = None
    """The first and last of the frames that share one camera position."""
    exposure_ramp: float = 0.0
    """The last frame's gain over the first's, less 1: -0.3 ends 30% darker."""
    noise_levels: float = 1.0
    """The standard deviation of the sensor's noise, in grey levels."""

    def __post_init__(self) -> None:
        for name, kind in (("fence", FenceKind), ("tone", Tone), ("scene", SceneKind)):
            value, allowed = getattr(self, name), get_args(kind)
            if value not in allowed:
                raise UsageError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        self._check("width", 1, MAX_SIDE_PIXELS, whole=True)
        self._check("height", 1, MAX_SIDE_PIXELS, whole=True)
        self._check("frames", 1, math.inf, whole=True)
        self._check("seed", 0, math.inf, whole=True)
        self._check("defocus_pixels", 0, 50)
        self._check("parallax_pixels", 0, MAX_PARALLAX_PIXELS)
        self._check("direction_degrees", -360, 360)
        self._check("exposure_ramp", -1, 10)
        self._check("noise_levels", 0, 255)
        if self.pause is not None and not (len(self.pause) == 2 and 0 <= self.pause[0] <= self.pause[1]):
            raise UsageError(f"pause must be a first and a last frame, in that order, not {self.pause!r}")

    def _check(self, name: str, low: float, high: float, *, whole: bool = False) -> None:
        value = getattr(self, name)
        if not isinstance(value, int if whole else int | float) or not low <= value <= high:
            span = f"of at least {low}" if high == math.inf else f"from {low:g} to {high:g}"
            raise UsageError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")

    @property
    def unit(self) -> float:
        """The length, in pixels, in which the picture is measured: the height, unless wider than 16:9."""
        return max(float(self.height), self.width * 9 / 16)
