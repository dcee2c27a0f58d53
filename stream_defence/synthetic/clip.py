"""A rendered clip: scene, fence, exposure and noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from ..frame import Array, Image
from .camera import Camera, Pose
from .canvas import over
from .fence import Fence
from .scene import Scene
from .spec import ClipSpec


@dataclass(frozen=True, eq=False)
class Rendered:
    image: Image
    truth: Image
    """The same frame, with the same exposure and noise, but no fence."""
    mask: Array
    """(height, width) uint8: the fence's opacity, 0 to 255. Where it is 0, `image` equals `truth`."""


class Backdrop(Protocol):
    def render(self, pose: Pose, index: int) -> Image:
        """Return the frame without its fence."""


class Clip:
    """A sequence of frames, each rendered when it is asked for, in any order."""

    def __init__(self, spec: ClipSpec) -> None:
        self.spec = spec
        camera, scene, fence = np.random.default_rng(spec.seed).spawn(3)
        self._camera = Camera(spec, camera)
        self._scene = self._make_scene(scene)
        self._fence = None if spec.fence == "none" else self._make_fence(fence)

    def _make_scene(self, rng: np.random.Generator) -> Backdrop:
        return Scene(self.spec, rng)

    def _make_fence(self, rng: np.random.Generator) -> Fence:
        return Fence(self.spec, rng)

    def __len__(self) -> int:
        return self.spec.frames

    def __iter__(self) -> Iterator[Rendered]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Rendered:
        index = range(len(self))[index]
        pose = self._camera.pose(index)
        truth = self._scene.render(pose, index)
        image = truth
        mask: Array = np.zeros(truth.shape[:2], np.uint8)
        if self._fence is not None:
            fence = self._fence.render(pose)
            mask = cv2.extractChannel(fence, 3)
            image = over(cv2.copyTo(fence, mask), truth)
        gain = 1 + self.spec.exposure_ramp * index / max(len(self) - 1, 1)
        grain = np.random.default_rng([self.spec.seed, index, 1]).standard_normal(mask.shape, np.float32)
        noise = cv2.cvtColor(grain, cv2.COLOR_GRAY2BGR)
        image, truth = (
            cv2.addWeighted(picture, gain, noise, self.spec.noise_levels, 0, dtype=cv2.CV_8U)
            for picture in (image, truth)
        )
        return Rendered(image, truth, mask)
