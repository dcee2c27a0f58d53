"""Whole pictures, with a fence and without, for the presence network."""

from collections.abc import Sequence

import cv2
import numpy as np

from stream_defence.engine.geometry import resize
from stream_defence.frame import Array, Image

from .camera import Camera, draw_grain, through_jpeg
from .cloth import dress
from .drawing import SIDE, Random, chance, colour, spread, turn, waves
from .fences import draw_fence
from .scenes import crop, draw_scene, draw_subject, paste, surface, test_card

VISIBLE = 7.0
"""Grey levels, as a root mean square. A fence that changes a picture by less would only teach guessing."""
LEAST_EXTENT = 0.3
"""The share of a picture that is behind its fence."""


class Pictures:
    def __init__(
        self, random: Random, photos: Sequence[Image], drawings: int, look_alikes: Sequence[Image] = ()
    ) -> None:
        """`look_alikes` are those of the photographs that most nearly pass for fenced."""
        self._random, self._photos, self._grain = random, photos, draw_grain(random)
        self._look_alikes = look_alikes or photos
        self._fences = [self._draw_fence() for _ in range(drawings)]

    def renew(self) -> None:
        self._fences = [*self._fences[1:], self._draw_fence()]

    def picture(self, side: int, *, fenced: bool) -> Image:
        random, camera = self._random, Camera(self._random, self._grain)
        scene = self._scene(side, drawn=0.2 if fenced else 0.4).astype(np.float32)
        levels = clear = camera.sharpen(scene)
        while fenced and cv2.norm(levels, clear) < VISIBLE * clear.size**0.5:
            layer = self._fence(side)
            through = cv2.cvtColor(1 - layer[..., 3], cv2.COLOR_GRAY2BGR)
            levels = camera.see(scene, cv2.cvtColor(layer, cv2.COLOR_BGRA2BGR), through)
        if chance(random, 0.08):
            levels = _overgrown(random, levels)
        if chance(random, 0.08):
            levels = _against_the_sun(random, levels)
        if chance(random, 0.1):  # a colour cast, haze or dusk, which lies on the fence too
            levels = levels * spread(random, 0.4, 1) + (colour(random) * random.uniform(0, 0.4)).astype(
                np.float32
            )
        picture = camera.compress_lightly(camera.record(levels))
        if chance(random, 0.15):
            picture = through_jpeg(picture, int(random.integers(45, 90)))
        if chance(random, 0.04):  # a printed border
            rim = int(spread(random, 2, 9))
            inner = picture[rim:-rim, rim:-rim]
            picture = cv2.copyMakeBorder(
                inner, rim, rim, rim, rim, cv2.BORDER_CONSTANT, value=colour(random).tolist()
            )
        if chance(random, 0.14):
            return cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
        return picture

    def _scene(self, side: int, drawn: float) -> Image:
        random, photos = self._random, self._photos
        if chance(random, 0.2 - 0.34 * drawn):  # sky or a bare wall, and more often behind a fence
            unevenness = spread(random, 0.005, 0.1) * waves(random, side, random.integers(2, 8))
            return cv2.convertScaleAbs(colour(random) * (1 + unevenness[..., None]))
        if not chance(random, drawn):
            scene = crop(random, self._look_alikes if chance(random, 0.9 * drawn) else photos, side)
            if chance(random, 0.25):
                scene = cv2.GaussianBlur(scene, (0, 0), spread(random, 0.5, 5))
                if chance(random, 0.6):  # a portrait, in which only the subject and the wire are sharp
                    outline = cv2.convertScaleAbs(cv2.resize(draw_subject(random), (side, side)), alpha=255)
                    paste(scene, crop(random, photos, side), outline)
            return scene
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
        layer = self._fences[random.integers(len(self._fences))][random.choice(3, p=[0.09, 0.58, 0.33])]
        askew = chance(random, 0.25)  # from above or from the side, so that bars lean and fan out
        linear = turn(random.normal(0, 0.35 if askew else 0.05)) * spread(random, 0.72, 1.4)
        linear *= random.choice([-1, 1], 2)
        middle = len(layer) / 2 + random.uniform(-1, 1, 2) * max(8, (len(layer) - side) / 2)
        slant = np.r_[askew * random.uniform(-0.5, 0.5, 2) / side, 1]
        place = np.r_[np.c_[linear, middle], [(0, 0, 1)]] @ np.r_[np.eye(2, 3), [slant]]
        place = place @ np.c_[np.eye(3, 2), (-side / 2, -side / 2, 1)]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        layer = cv2.warpPerspective(layer, place, (side, side), None, flags, cv2.BORDER_REFLECT)
        if chance(random, 0.1):  # something stands before it
            layer = layer * (1 - cv2.resize(draw_subject(random), (side, side))[..., None])
        if chance(random, 0.08):  # it ends below the top of the picture
            layer[: int(side * random.uniform(0.1, 0.55))] = 0
        gains = spread(random, 0.6, 1.5) * np.exp(random.normal(0, 0.1, 3))
        return cv2.multiply(layer, (*gains, 1)).clip(0, 1)


def _overgrown(random: Random, levels: Array) -> Array:
    """Ivy climbs over part of the picture, in front of any fence."""
    side, leaves = len(levels), levels.copy()
    size, green = (
        side * spread(random, 0.012, 0.05),
        np.array([45, 105, 65]) * np.exp(random.normal(0, 0.25, 3)),
    )
    count = int(random.uniform(0.03, 0.2) * (side / size) ** 2)
    stems = random.uniform(0, side, (random.integers(2, 7), 2))
    for x, y in stems[random.integers(len(stems), size=count)] + random.normal(
        0, (side / 9, side / 4), (count, 2)
    ):
        axes, shade = size * random.uniform(0.5, 1.4, 2), green * np.exp(random.normal(0, 0.4))
        cv2.ellipse(
            leaves, ((x, y), tuple(2 * axes), random.uniform(0, 180)), shade.clip(0, 255).tolist(), -1
        )
    return levels + cv2.GaussianBlur(leaves - levels, (0, 0), 0.6)


def _against_the_sun(random: Random, levels: Array) -> Array:
    """Its glare swallows the wires near it, and veils the rest."""
    side = len(levels)
    x, y = (np.arange(side) - random.uniform(0.1, 0.8) * side for _ in range(2))
    glare = 1 / (1 + (np.hypot(x, y[:, None]) / (side * spread(random, 0.05, 0.3))) ** 2)
    tint = np.array([random.uniform(0.3, 1), random.uniform(0.7, 1), 1])
    light = (levels.clip(0) / 255) ** random.uniform(2, 4) * tint + spread(random, 0.6, 2.5) * glare[
        ..., None
    ] * tint
    return (255 * np.sqrt(light)).astype(np.float32)
