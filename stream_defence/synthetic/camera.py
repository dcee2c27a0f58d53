"""The hand-held path: where the fence and each depth of the scene appear in a frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..frame import Array
from .spec import ClipSpec

MIDDLE_NEARNESS = 0.4
"""The depth against which the spec's parallax is measured."""
FAR_SHARE = 0.3
"""The horizon's drift as a share of the foreground's: the camera also turns a little."""
SCENE_SHARE = 0.3
"""The foreground's drift as a share of the parallax, which puts the fence well in front of it."""
MAX_DRIFT_UNITS = 0.007
"""The most that the foreground drifts in a frame, however fast the fence."""
REACH_UNITS = np.array([0.22, 0.08])
"""The foreground turns back after this far (x, y), so a clip of any length stays on the canvas."""
SHAKE_UNITS = 0.006
ROLL_DEGREES = 0.35
WOBBLE_FRAMES = 0.25
"""The hand's stray from a straight, even path, in frames' worth of parallax."""
SLANT = 0.05
"""The fence is not square to the camera: its scale changes by this share over one unit."""


@dataclass(frozen=True)
class Pose:
    """Places things given in pixels from the frame's centre. Every matrix is 3x3 and maps to the frame."""

    view: Array
    drift: Array
    """(x, y): how far the foreground has moved."""
    slide: Array
    """(x, y): how far the fence has moved."""
    unit: float

    def upright(self, nearness: float) -> Array:
        """Something that faces the camera. `nearness` is 0 at the horizon and 1 in the foreground."""
        return self.view @ translation(self.drift * _drift_share(nearness))

    def ground(self, horizon: float, foreground: float) -> Array:
        """The plane whose nearness goes from 0 to 1 between two rows."""
        shear = np.eye(3)
        shear[:2, 1:] += np.outer(self.drift * (1 - FAR_SHARE) / (foreground - horizon), (1, -horizon))
        return self.view @ translation(self.drift * FAR_SHARE) @ shear

    def fence(self) -> Array:
        """The fence's plane, before `slide`."""
        return self.view @ np.array([[1, 0, 0], [0, 1, 0], [SLANT / self.unit, 0, 1]])


class Camera:
    def __init__(self, spec: ClipSpec, rng: np.random.Generator) -> None:
        self._spec = spec
        # Five tremors (shake x and y, roll, wobble x and y), each of three waves 10 to 60 frames long.
        self._rates = rng.uniform(0.1, 0.6, (5, 3))
        self._phases = rng.uniform(0, 2 * np.pi, (5, 3))

    def pose(self, index: int) -> Pose:
        spec = self._spec
        clock = self._clock(index) - self._clock(spec.frames - 1) / 2
        tremor = np.sin(self._rates * clock + self._phases).mean(axis=1)
        angle = np.radians(spec.direction_degrees)
        travel = clock * np.array([np.cos(angle), np.sin(angle)]) + WOBBLE_FRAMES * tremor[3:]
        speed = min(SCENE_SHARE * spec.parallax_pixels, MAX_DRIFT_UNITS * spec.unit)
        reach = REACH_UNITS * spec.unit
        drift = reach * np.sin(speed * travel / reach)
        slide = drift * _drift_share(MIDDLE_NEARNESS) + spec.parallax_pixels * travel
        centre = np.array([spec.width - 1, spec.height - 1]) / 2
        roll = np.vstack([cv2.getRotationMatrix2D((0, 0), ROLL_DEGREES * tremor[2], 1), (0, 0, 1)])
        return Pose(
            translation(centre + SHAKE_UNITS * spec.unit * tremor[:2]) @ roll, drift, slide, spec.unit
        )

    def _clock(self, index: int) -> int:
        """The frames for which the camera has been moving."""
        first, last = self._spec.pause or (0, 0)
        return index - min(max(index - first, 0), last - first)


def translation(shift: Array | tuple[float, float]) -> Array:
    return np.array([[1, 0, shift[0]], [0, 1, shift[1]], [0, 0, 1]], float)


def _drift_share(nearness: float) -> float:
    return FAR_SHARE + (1 - FAR_SHARE) * nearness
