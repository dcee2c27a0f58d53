"""Training samples: a fence over a scene, filmed in a few frames that are aligned on the fence."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from stream_defence.engine.geometry import resize
from stream_defence.engine.pof.cues import Picture, detail_of
from stream_defence.engine.pof.matte import Matte
from stream_defence.frame import Array, Image

from .drawing import MARGIN, SIDE, ZOOM, Random, chance, spread, turn
from .fences import Fence, draw_fence
from .scenes import draw_large_scene, draw_scene, draw_subject


class Sample(NamedTuple):
    frame: Picture
    references: list[Image]
    truth: Image
    """The frame without its fence."""
    layer: Array
    extent: Array
    """As in `Fence`, but both at the frame's size."""
    probe: Array
    """(2, side, side): one colour's levels with the fence and without, at a moment when the matte is used."""
    channel: int
    """Which colour that is."""


class Studio:
    """A stock of drawings, from which many samples are mixed, as drawing costs more than mixing."""

    def __init__(self, random: Random, photos: Sequence[Image], drawings: int) -> None:
        self._random = random
        self._fences = [draw_fence(random) for _ in range(drawings)]
        self._scenes = [draw_scene(random, photos) for _ in range(drawings)]
        self._large = [draw_large_scene(random, photos, self._scenes) for _ in range(drawings)]
        self._bare_odds = np.full(2 * drawings, 0.5 / drawings)
        self._grain = random.standard_normal((3 * SIDE, 3 * SIDE, 3), np.float32)
        self._grain += random.standard_normal((3 * SIDE, 3 * SIDE, 1), np.float32)

    def favour(self, mistaken: Callable[[Picture], float]) -> None:
        """From now on, the more a scene is `mistaken` for a fence, 0 to 1, the more it is filmed bare."""
        size = self._scenes[0].shape[:2]
        odds = np.array([0.03 + mistaken(Picture.of(scene, size)) for scene in (*self._scenes, *self._large)])
        self._bare_odds = odds / odds.sum()

    def shot(self, side: int, *, fenced: float = 0.74) -> "Shot":
        """`side` is at most SIDE, and `fenced` is the chance of a fence."""
        random = self._random
        fence, large, picks = (
            self._fence(side),
            chance(random, 0.65),
            random.integers(len(self._large), size=2),
        )
        if not chance(random, fenced):
            fence = Fence(0 * fence.layer, 0 * fence.extent, False)
            pick = random.choice(len(self._bare_odds), p=self._bare_odds)
            large, picks[0] = pick >= len(self._large), pick % len(self._large)
        stock, wide = (
            (self._large, ZOOM * (side + 2 * MARGIN)) if large else (self._scenes, side + 2 * MARGIN)
        )
        scenes = [self._crop(wide, stock[n]).astype(np.float32) for n in picks]
        if fence.layer.any() and not fence.needs_motion and chance(random, 0.15):
            fence = _camouflaged(random, fence, scenes[0])
        elif fence.layer.any() and chance(random, 0.3):
            scenes[0] = _with_body(random, fence, scenes[0], scenes[1], self._outline(side, wide))
        outline = self._outline(side, wide) if chance(random, 0.4) else None
        decoy = self._fence(side) if not large and chance(random, 0.15) else None
        return Shot(random, fence, decoy, scenes, outline, _Camera(random, self._grain))

    def _outline(self, side: int, wide: int) -> Array:
        outline = cv2.resize(self._crop(side + 2 * MARGIN, draw_subject(self._random)), (wide, wide))
        return outline if wide == side + 2 * MARGIN else (3 * outline - 1).clip(0, 1)

    def _fence(self, side: int) -> Fence:
        fence, gain = self._fences[self._random.integers(len(self._fences))], spread(self._random, 0.6, 1.4)
        y, x = self._random.integers(SIDE - side + 1, size=2)
        layer = fence.layer[ZOOM * y : ZOOM * (y + side), ZOOM * x : ZOOM * (x + side)]
        extent, flip = fence.extent[y : y + side, x : x + side], int(self._random.integers(-1, 2))
        layer = cv2.flip(layer, flip) * np.tile(np.array([gain, gain, gain, 1], np.float32), (len(layer), 1))
        return Fence(layer, cv2.flip(extent, flip), fence.needs_motion)

    def _crop(self, side: int, picture: Array) -> Array:
        y, x = self._random.integers(len(picture) - side + 1, size=2)
        piece = picture[y : y + side, x : x + side]
        return cv2.flip(piece, 1) if chance(self._random, 0.5) else piece


def _camouflaged(random: Random, fence: Fence, scene: Array) -> Fence:
    """In the colour of some part of the scene, which the network must not take for more fence."""
    y, x = random.integers(len(scene) - 8, size=2)
    wanted = (scene[y : y + 8, x : x + 8].mean(axis=(0, 1)) / 255 + random.normal(0, 0.03)) ** 2
    *light, opacity = cv2.mean(fence.layer)
    gains = (wanted * opacity / (np.array(light) + 1e-6)).clip(0.1, 8)
    return Fence(cv2.multiply(fence.layer, (*gains, 1)), fence.extent, False)


def _with_body(random: Random, fence: Fence, scene: Array, texture: Array, outline: Array) -> Array:
    """Something large behind the fence: in its colour, or so light or dark that the wires' contrast turns."""
    *light, opacity = cv2.mean(fence.layer)
    paint = 255 * np.sqrt(np.array(light) / opacity)
    beyond = random.uniform(215, 255) if paint.mean() > scene[::8, ::8].mean() else random.uniform(0, 30)
    levels = paint * spread(random, 0.85, 1.25) if chance(random, 0.55) else np.full(3, beyond)
    detail = spread(random, 0.05, 0.6)
    body = cv2.add(texture * detail, (*(levels - detail * np.array(cv2.mean(texture)[:3])), 0)).clip(0, 255)
    outline = cv2.blur(outline, (int(spread(random, 1, 7)),) * 2).clip(0, 1)
    return cv2.blendLinear(body, scene, outline, 1 - outline)


class _Camera:
    """Mixes light roughly as a sensor does, then sharpens and adds noise."""

    def __init__(self, random: Random, grain: Array) -> None:
        self._random, self._grain = random, grain
        self._in_levels = chance(random, 0.25)  # a strong tone curve, or resizing, does this
        self._sharpening = random.uniform(0.2, 1.3) if chance(random, 0.35) else 0.0
        self._noise = spread(random, 0.2, 3)

    def see(self, scene: Array, light: Array, through: Array) -> Array:
        """`scene` is in levels, `light` is the fence's, and `through` is 1 less its opacity."""
        if self._in_levels:
            levels = scene * through + 255 * cv2.sqrt(light * np.abs(1 - through))
        else:
            levels = cv2.sqrt(scene * scene * np.abs(through) + 255**2 * light)
        return self.sharpen(levels)

    def sharpen(self, levels: Array) -> Array:
        if self._sharpening:
            soft = cv2.GaussianBlur(levels, (5, 5), 1.1)
            levels = cv2.addWeighted(levels, 1 + self._sharpening, soft, -self._sharpening, 0)
        return levels

    def record(self, levels: Array, gain: float = 1.0) -> Image:
        y, x = self._random.integers(SIDE, size=2)
        grain = self._grain[y : y + len(levels), x : x + len(levels)]
        grain = grain if levels.ndim == 3 else grain[..., 0]
        return cv2.addWeighted(levels, gain, grain, self._noise, 0, dtype=cv2.CV_8U)


def _shifted(picture: Array, by: Array, margin: int = 0) -> Array:
    """Without its margin. A scene moves by whole pixels, which is quicker and keeps it sharp."""
    side = len(picture) - 2 * margin
    if margin:
        x, y = np.rint(by.clip(-margin, margin) + margin).astype(int)
        return picture[y : y + side, x : x + side]
    return cv2.warpAffine(
        picture, np.c_[np.eye(2), by], (side, side), None, cv2.INTER_LINEAR, cv2.BORDER_REFLECT
    )


def _behind(world: Sequence[Array], moves: Array, zoom: int = 1) -> Array:
    """`world` is a scene, and perhaps a subject and its outline. `moves` are the first two's shifts."""
    seen = _shifted(world[0], zoom * moves[0], zoom * MARGIN)
    if len(world) == 1:
        return seen
    subject, share = (_shifted(picture, zoom * moves[1], zoom * MARGIN) for picture in world[1:])
    return cv2.blendLinear(subject, seen, share, 1 - share)


def _stirred(random: Random, scene: Array, pixels: float) -> Array:
    """Depth, wind and water move the parts of a scene unevenly, and change their light."""
    side, cells = len(scene), int(spread(random, 3, 20))
    field = random.standard_normal((cells, cells, 3), np.float32) * np.float32(pixels)
    across, down, light = cv2.split(cv2.resize(field, (side, side)))
    steps = np.arange(side, dtype=np.float32)
    moved = cv2.remap(
        scene, across + steps, down + steps[:, None], cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
    )
    return moved * cv2.cvtColor(1 + 0.012 * light, cv2.COLOR_GRAY2BGR)


def _parts(layer: Array) -> tuple[Array, Array]:
    through = cv2.cvtColor(1 - cv2.extractChannel(layer, 3), cv2.COLOR_GRAY2BGR)
    return cv2.cvtColor(layer, cv2.COLOR_BGRA2BGR), through


class Shot:
    """One fence before one scene, which is filmed again and again as the engine's key frames are."""

    def __init__(
        self,
        random: Random,
        fence: Fence,
        decoy: Fence | None,
        scenes: list[Array],
        outline: Array | None,
        camera: _Camera,
    ) -> None:
        self._random, self._camera = random, camera
        kind = random.choice(["photograph", "still", "sway", "walk"], p=[0.2, 0.27, 0.26, 0.27])
        if fence.needs_motion:
            kind = "walk"
        self._photograph = kind == "photograph"
        self._parallax = {"sway": spread(random, 1, 8), "walk": spread(random, 6, 24)}.get(kind, 0.0)
        self._parallax = 24.0 if fence.needs_motion and chance(random, 0.5) else self._parallax
        size, wide = fence.extent.shape, (len(fence.extent) + 2 * MARGIN,) * 2
        if self._parallax > 5 and decoy:
            scenes[0] = _with_far_fence(scenes[0], resize(decoy.layer, size))
        drawn = scenes[:1] if outline is None else [*scenes, outline]
        self._world = [resize(picture, wide) for picture in drawn]
        self._large_world = None
        if len(scenes[0]) > wide[0]:
            self._large_world = [p if p.ndim == 2 else cv2.cvtColor(p, cv2.COLOR_BGR2GRAY) for p in drawn]
        self._large_parts = cv2.cvtColor(fence.layer, cv2.COLOR_BGRA2GRAY), 1 - fence.layer[..., 3]
        self._fence = replace(fence, layer=resize(fence.layer, size))
        self._parts = _parts(self._fence.layer)
        self._way = turn(random.normal(0, 0.3) if chance(random, 0.6) else random.uniform(0, 7))[0]
        self._pace = random.normal(0, spread(random, 1, 14), 2) * chance(random, 0.6)
        self._stir = spread(random, 0.3, 4) * chance(random, 0.6 if self._parallax else 0.2)
        self._quality = int(random.integers(55, 97)) if chance(random, 0.55) else None
        self._last: Sample | None = None
        self.earlier: Matte | None = None
        """What the network made of the last sample."""

    def film(self) -> Sample:
        random, camera, first = self._random, self._camera, self._last is None
        if self._photograph and self._last is not None:
            return self._last
        layer, extent = self._fence.layer, self._fence.extent
        time, sense = random.uniform(-1.3, 1.3), int(random.choice([-1, 1]))
        alone = self._photograph or (first and not self._fence.needs_motion and chance(random, 0.75))
        count = 0 if alone else random.choice([1, 2, 3, 3, 3])
        span = -np.sign(time) if abs(time) > 0.3 else sense
        lost = chance(random, 0.12) and not self._fence.needs_motion
        moves, slip = self._moves(time), spread(random, 0.5, 6) if lost else spread(random, 0.03, 0.7)
        now, detail = _behind(self._world, moves), None
        if self._large_world:
            grey = camera.record(camera.see(_behind(self._large_world, moves, ZOOM), *self._large_parts))
            detail = detail_of(_compressed(grey, 50 + self._quality // 2) if self._quality else grey)
        frame, references = camera.record(camera.see(now, *self._parts)), []
        for age in np.linspace(1, 0, count, False)[::-1]:
            parts = _parts(_shifted(layer, random.normal(0, slip, 2))) if slip > 0.15 else self._parts
            then = _behind(self._world, self._moves(time + span * age))
            seen = camera.see(_stirred(random, then, self._stir * age) if self._stir else then, *parts)
            references.append(camera.record(seen, 1 + random.normal(0, 0.012)))
        if self._quality and detail is None:  # shrinking hides most of it
            frame, *references = (_compressed(picture, self._quality) for picture in (frame, *references))
        if references:
            self._carry(frame, references, slip)

        channel = int(random.integers(3))
        other = cv2.extractChannel(
            _behind(self._world, self._moves(time + random.uniform(-0.6, 0.6))), channel
        )
        slipped = _shifted(layer, random.normal(0, 0.08, 2))
        light, through = cv2.extractChannel(slipped, channel), 1 - cv2.extractChannel(slipped, 3)
        probe = np.stack([camera.see(other, light, through), camera.sharpen(other)]).clip(0, 255)
        truth = cv2.convertScaleAbs(camera.sharpen(now).clip(0))
        self._last = Sample(Picture(frame, detail), references, truth, layer, extent, probe, channel)
        return self._last

    def _moves(self, time: float) -> Array:
        way = self._way + self._random.normal(0, 0.1, 2)
        return np.rint(time * np.stack([self._parallax * way, self._pace]))

    def _carry(self, frame: Image, references: list[Image], slip: float) -> None:
        """As in tracking: the earlier matte slips, and nothing reaches what has just come into view."""
        strip = self._random.integers(6, len(frame) // 3) if chance(self._random, 0.25) else 0
        side = int(self._random.choice([0, 1, 1, 2, 3, 3]))
        for reference in references:
            np.rot90(reference, side)[:strip] = np.rot90(frame, side)[:strip]
        if self.earlier is not None:
            by = self._random.normal(0, slip, 2)
            planes = np.stack([_shifted(plane, by) for plane in self.earlier.planes])
            np.rot90(planes, side, (1, 2))[:, : int(strip * self._random.uniform(1, 2.5))] = 0
            self.earlier = Matte(planes, self.earlier.paint)


def _compressed(picture: Image, quality: int) -> Image:
    return np.asarray(
        cv2.imdecode(
            cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], cv2.IMREAD_UNCHANGED
        )
    )


def _with_far_fence(scene: Array, layer: Array) -> Array:
    """It moves with the scene, so it stays."""
    light, through = _parts(cv2.copyMakeBorder(layer, MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REFLECT))
    return cv2.sqrt(scene * scene * np.abs(through) + 255**2 * light)
