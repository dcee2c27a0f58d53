"""Films a few frames of a moving world through a fence, each with its truth."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stream_defence.frame import Array, Image

from . import near_fence, scenes
from .camera import draw_grain
from .drawing import Random, chance, colour, spread, stroke, turn, waves
from .fences import Fence, draw_sharp_fence
from .recording import Recording

SIDE, MARGIN = 320, 48
"""Pixels in the side of a frame, and around it in the world and the fence."""
WIDE = SIDE + 2 * MARGIN
UNFENCED, ODD = 0.07, 0.06
"""The shares of films with no fence, and with an occluder that has no fence's looks."""

PLACES = np.dstack(np.meshgrid(range(SIDE), range(SIDE))).astype(np.float32)
"""The x and y of each pixel of a frame."""


@dataclass(frozen=True)
class Take:
    frame: Image
    truth: Image
    layer: Array
    """As in `Fence`, at the frame's size."""
    slide: Array
    """(SIDE, SIDE, 2) float32: the pixels from each place in the frame to the same wire in the first."""


@dataclass(frozen=True)
class Film:
    takes: list[Take]
    """The first is the frame to restore, and the rest are from before and after it."""
    wire_pixels: float
    odd: bool
    """As in `Fence`."""


class Studio:
    """Keeps a stock of sharp fences, as drawing one costs more than filming it."""

    def __init__(self, random: Random, photos: Sequence[Image], stock: int) -> None:
        self._random, self._photos, self._grain = random, photos, draw_grain(random)
        self._fences = deque[Fence](maxlen=stock)

    def film(self, frames: int) -> Film:
        random = self._random
        if not self._fences or chance(random, 0.6):
            self._fences.append(draw_sharp_fence(random, odd=chance(random, ODD)))
        fence, scene = self._fences[random.integers(len(self._fences))], self._scene()
        layer, width = near_fence.view(random, fence, scene, 1.0)
        scene, outline = self._with_shallow_focus(scene, sharp_fence=width < 3 * fence.width)
        if chance(random, UNFENCED):
            layer = 0 * layer
        elif chance(random, 0.05):  # a second fence
            other = near_fence.view(
                random, self._fences[random.integers(len(self._fences))], scene, 0.7
            ).layer
            layer = layer + (1 - layer[..., 3:]) * other
        elif outline is not None and frames == 1 and chance(random, 0.15):  # the subject reaches through
            layer = layer * (1 - outline[..., None])
        motion = _Motion(random, moves=frames > 1)
        subject = None if outline is None else np.dstack([self._scene(), np.uint8(255 * outline)])
        times = [0.0, *(random.uniform(0.12, 1, frames - 1) * random.choice([-1, 1], frames - 1))]
        worlds, slides = zip(*(motion.at(time, scene, subject) for time in times), strict=True)
        layers = [_moved(layer, slide, cv2.INTER_LINEAR) for slide in slides]
        recorded = Recording(random, self._grain).record(worlds, layers)
        takes = [Take(*pair, *more) for pair, *more in zip(recorded, layers, slides, strict=True)]
        return Film(takes, width, fence.odd)

    def _scene(self) -> Image:
        random = self._random
        if chance(random, 0.14):
            drawn = scenes.draw_scene(random, self._photos, plain=0)
            return cv2.resize(drawn, (WIDE, WIDE), interpolation=cv2.INTER_CUBIC)
        scene = scenes.crop(random, self._photos, WIDE)
        if chance(random, 0.15):
            scene = _with_sky(random, scene)
        for _ in range(random.choice([0, 0, 0, 1, 1, 2])):
            y, x = random.integers(WIDE - scenes.WIDE + 1, size=2)
            old = scene[y : y + scenes.WIDE, x : x + scenes.WIDE]
            scenes.THINGS[random.integers(len(scenes.THINGS))](random, new := old.copy())
            drawn = cv2.blur(cv2.bitwise_not(cv2.inRange(new, old, old)), (3, 3))
            scenes.paste(old, cv2.GaussianBlur(new, (0, 0), random.uniform(0.4, 1.2)), drawn)
        return scene

    def _with_shallow_focus(self, scene: Image, *, sharp_fence: bool) -> tuple[Image, Array | None]:
        """Returns the scene, and the outline of a subject if there is to be one."""
        random = self._random
        if shallow := chance(random, 0.28 if sharp_fence else 0.1):
            light = near_fence.defocused(random, np.square(scene, dtype=np.float32), spread(random, 1, 11))
            scene = cv2.convertScaleAbs(cv2.sqrt(light.clip(0)))
        has_subject = chance(random, 0.6 if shallow else 0.4)
        return scene, cv2.resize(scenes.draw_subject(random), (WIDE, WIDE)) if has_subject else None


class _Motion:
    """Of the camera, the fence, a subject and some balls, from a time of -1 to one of 1."""

    def __init__(self, random: Random, *, moves: bool) -> None:
        self._random, self._moves = random, moves
        walking, tripod = chance(random, 0.45), chance(random, 0.22)
        reach = 0.0 if tripod else spread(random, 12, 60) if walking else spread(random, 1.5, 16)
        self._parallax = reach * turn(random.normal(0, 0.2 if chance(random, 0.6) else 3))[0]
        self._wander = 0.15 * reach
        self._pan = (
            random.normal(0, spread(random, 1, 14), 2) * (1, 0.5) * chance(random, 0.5 if tripod else 0.9)
        )
        self._depth = self._field(4) * spread(random, 0.05, 0.25) * np.float32(np.abs(self._pan).mean())
        self._stir = self._field(16) * spread(random, 0.1, 2.5) * chance(random, 0.4)  # leaves, water, crowds
        self._bulge = 1 + self._field(3)[..., :1] * spread(random, 0.01, 0.15)
        self._pace = random.normal(0, spread(random, 1, 20), 2) + self._field(5) * spread(random, 0.3, 6)
        self._balls = [
            (random.uniform(0, SIDE, 2), random.normal(0, spread(random, 8, 90), 2), spread(random, 4, 22))
            for _ in range(3 * chance(random, 0.3))
        ]
        self._paint = colour(random) if chance(random, 0.5) else np.full(3, random.uniform(200, 255))

    def at(self, time: float, scene: Image, subject: Array | None) -> tuple[Image, Array]:
        """Returns the world as the camera sees it, and `Take.slide`. `subject` has its outline as alpha."""
        random = self._random
        shake = random.uniform(-0.5, 0.5, 2) * self._pan.any() * self._moves
        camera = (time * self._pan + shake).astype(np.float32)
        world = _moved(scene, camera + np.float32(time) * (self._depth + self._stir))
        if subject is not None:
            moved = _moved(subject, camera + (time * self._pace).astype(np.float32))
            scenes.paste(world, cv2.cvtColor(moved, cv2.COLOR_BGRA2BGR), moved[..., 3])
        for place, speed, size in self._balls:
            path = place - camera + np.outer((time - 0.03, time + 0.03), speed)
            stroke(world, [path], self._paint, size, smooth=True)
        parallax = time * self._parallax + abs(time) * random.normal(0, self._wander, 2)
        return world, camera * bool(time) + self._bulge * parallax.astype(np.float32)

    def _field(self, bumps: int) -> Array:
        return np.dstack([waves(self._random, SIDE, bumps) for _ in range(2)])


def _moved(picture: Array, by: Array, interpolation: int = cv2.INTER_CUBIC) -> Array:
    across, down = cv2.split(PLACES + MARGIN + by)
    return cv2.remap(picture, across, down, interpolation, None, cv2.BORDER_REFLECT)


def _with_sky(random: Random, scene: Image) -> Image:
    """A trace shows most there. The horizon follows the photograph's own shapes."""
    grey, rows = cv2.cvtColor(scene, cv2.COLOR_BGR2GRAY), np.arange(WIDE, dtype=np.float32)[:, None]
    above = 0.05 * (random.uniform(0.2, 1.1) * WIDE - rows) + 3 * waves(random, WIDE, 4) + grey / 32 - 4
    blue = np.array([random.uniform(0, 50), random.uniform(-8, 8), random.uniform(-65, 5)]) * chance(
        random, 0.6
    )
    clouds = waves(random, WIDE, random.integers(3, 12))[..., None] * spread(random, 2, 22)
    sky = (random.uniform(115, 265) + blue + clouds).clip(0, 255).astype(np.uint8)
    scenes.paste(scene, sky, cv2.convertScaleAbs((above + 0.5).clip(0, 1), alpha=255))
    return scene
