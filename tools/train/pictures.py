"""Whole pictures, with a fence and without, for the presence network."""

from collections.abc import Sequence

import cv2
import numpy as np

from stream_defence.engine.geometry import resize
from stream_defence.frame import Array, Image

from .camera import Camera, draw_grain
from .cloth import dress
from .drawing import SIDE, Random, chance, colour, spread, turn, waves
from .fences import draw_fence
from .scenes import crop, draw_scene, draw_subject, surface, test_card

VISIBLE = 7.0
"""Grey levels, as a root mean square. A fence that changes a picture by less would only teach guessing."""
LEAST_EXTENT = 0.3
"""The share of a picture that is behind its fence."""


class Pictures:
    def __init__(self, random: Random, photos: Sequence[Image], drawings: int) -> None:
        self._random, self._photos, self._grain = random, photos, draw_grain(random)
        self._fences = [self._draw_fence() for _ in range(drawings)]

    def renew(self) -> None:
        self._fences = [*self._fences[1:], self._draw_fence()]

    def picture(self, side: int, *, fenced: bool) -> Image:
        random, camera = self._random, Camera(self._random, self._grain)
        scene = self._scene(side, drawn=0.2 if fenced else 0.5).astype(np.float32)
        levels = clear = camera.sharpen(scene)
        while fenced and cv2.norm(levels, clear) < VISIBLE * clear.size**0.5:
            layer = self._fence(side)
            through = cv2.cvtColor(1 - layer[..., 3], cv2.COLOR_GRAY2BGR)
            levels = camera.see(scene, cv2.cvtColor(layer, cv2.COLOR_BGRA2BGR), through)
        if chance(random, 0.1):  # a colour cast, haze or dusk, which lies on the fence too
            levels = levels * spread(random, 0.4, 1) + (colour(random) * random.uniform(0, 0.4)).astype(
                np.float32
            )
        picture = camera.compress_lightly(camera.record(levels))
        if chance(random, 0.05):
            return cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        return picture

    def _scene(self, side: int, drawn: float) -> Image:
        random, photos = self._random, self._photos
        if chance(random, 0.2 - 0.34 * drawn):  # sky or a bare wall, and more often behind a fence
            unevenness = spread(random, 0.005, 0.1) * waves(random, side, random.integers(2, 8))
            return cv2.convertScaleAbs(colour(random) * (1 + unevenness[..., None]))
        if not chance(random, drawn):
            scene = crop(random, photos, side)
            return cv2.GaussianBlur(scene, (0, 0), spread(random, 0.5, 5)) if chance(random, 0.15) else scene
        pick = random.random()
        if pick < 0.3:
            plain = np.full((side, side, 3), random.uniform(130, 255), np.uint8)
            return dress(random, plain if chance(random, 0.5) else crop(random, photos, side))
        if pick < 0.6:
            scene = surface(random, photos) if pick < 0.56 else test_card(random)
        else:
            scene = draw_scene(random, photos, plain=0)
        part = int(len(scene) * random.uniform(0.6, 1))
        return cv2.resize(scene[:part, :part], (side, side), interpolation=cv2.INTER_AREA)

    def _draw_fence(self) -> list[Array]:
        """The layer at twice the drawing's size, at that size and at half of it."""
        while (fence := draw_fence(self._random)).extent.mean() < LEAST_EXTENT:
            pass
        return [resize(fence.layer, (side, side)) for side in (2 * SIDE, SIDE, SIDE // 2)]

    def _fence(self, side: int) -> Array:
        random = self._random
        layer = self._fences[random.integers(len(self._fences))][random.choice(3, p=[0.06, 0.56, 0.38])]
        linear = turn(random.normal(0, 0.05)) * spread(random, 0.72, 1.4) * random.choice([-1, 1], 2)
        middle = len(layer) / 2 + random.uniform(-1, 1, 2) * max(8, (len(layer) - side) / 2)
        place = np.c_[linear, middle - linear @ (side / 2, side / 2)]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        layer = cv2.warpAffine(layer, place, (side, side), None, flags, cv2.BORDER_REFLECT)
        if chance(random, 0.1):  # something stands before it
            layer = layer * (1 - cv2.resize(draw_subject(random), (side, side))[..., None])
        if chance(random, 0.08):  # it ends below the top of the picture
            layer[: int(side * random.uniform(0.1, 0.55))] = 0
        gains = spread(random, 0.6, 1.5) * np.exp(random.normal(0, 0.1, 3))
        return cv2.multiply(layer, (*gains, 1)).clip(0, 1)
