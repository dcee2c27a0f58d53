"""Examples for the restoring network, made by the engine's own stages with the weights so far."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from stream_defence.backends.interface import Unmixed
from stream_defence.compute.pool import SERIAL
from stream_defence.engine.geometry import resize
from stream_defence.engine.layer.matte import NO_SHADE, OPACITY, Matte
from stream_defence.engine.layer.unmix import unmix
from stream_defence.engine.learned.guesses import inpainted
from stream_defence.engine.learned.rtmf import Seen, align, find_flow, fuse
from stream_defence.engine.networks.inpaint import InpaintModel
from stream_defence.engine.networks.matte import MatteModel
from stream_defence.engine.networks.restore import Fused, Guess, RestoreModel, stack_planes
from stream_defence.frame import Array, Image

from .drawing import Random, chance, spread, stroke
from .film import SIDE, Studio, Take
from .strokes import draw_marks
from .tracking import from_others, tracked

VIDEOS = 0.6
"""The share of films that are videos. The rest are single frames, for the first pass."""
MISSED, MARKED = 0.08, 0.07
"""The shares whose matte has missed everything, and with strokes or a mask."""


class Examples:
    """Each is (CHANNELS + 4, SIDE, SIDE) uint8: the network's planes, the true scene and the true opacity."""

    def __init__(self, random: Random, photos: Sequence[Image], stock: int, weights: Path) -> None:
        self._random, self._studio, self._weights = random, Studio(random, photos, stock), weights
        self._matte, self._inpaint, self._loaded = MatteModel(), InpaintModel(), 0.0

    def __iter__(self) -> Iterator[Array]:
        while True:
            if (written := self._weights.stat().st_mtime) != self._loaded:
                self._model, self._loaded = RestoreModel(self._weights), written
            yield from self._video() if chance(self._random, VIDEOS) else self._still()

    def _still(self) -> Iterator[Array]:
        (take,), (matte,), (marked,), side = self._shoot(1)
        yield _example(take, self._first_prior(take.frame, matte, side), None, marked)

    def _video(self) -> Iterator[Array]:
        takes, mattes, marks, side = self._shoot(int(self._random.choice([3, 4, 5, 5])))
        firsts = [self._first_prior(t.frame, matte, side) for t, matte in zip(takes, mattes, strict=True)]
        window = [
            Seen.of(take.frame, self._model.look(take.frame, prior, None, marked))
            for take, prior, marked in zip(takes, firsts, marks, strict=True)
        ]
        for n in (1, 0):
            own = window[n]
            fused = fuse(
                own, [align(own, other, find_flow(own, other)) for other in window if other is not own]
            )
            prior = self._prior(own.frame, from_others(takes, mattes, n), mattes[n], side)
            yield _example(takes[n], prior, fused, marks[n])
            if n:  # a frame that has been restored stands in for itself
                guess = self._model.look(own.frame, prior, fused, marks[n])
                window[n] = Seen.of(own.frame, guess)
        if chance(self._random, 0.5):
            yield _example(takes[-1], firsts[-1], None, marks[-1])

    def _shoot(self, frames: int) -> tuple[list[Take], list[Matte], list[Array | None], int]:
        """Returns the takes, the matte and the marks of each, and the side at which the matte was drawn."""
        film = self._studio.film(frames)
        marks: list[Array | None] = [None] * frames
        if not film.odd and chance(self._random, MISSED):
            return film.takes, [Matte.blank((SIDE, SIDE))] * frames, marks, SIDE
        mattes, side = tracked(self._random, film, self._matte)
        if chance(self._random, MARKED):
            painted = _painted(self._random, film.takes[0].layer[..., 3])
            shifts = (np.rint(-take.slide.mean((0, 1))[::-1]).astype(int) for take in film.takes)
            marks = [np.roll(painted, shift, (0, 1)) for shift in shifts]
        return film.takes, list(map(_covered, mattes, marks)), marks, side

    def _first_prior(self, frame: Image, matte: Matte, side: int) -> Guess:
        return self._prior(frame, unmix(frame, matte, SERIAL)[0], matte, side)

    def _prior(self, frame: Image, scene: Unmixed, matte: Matte, drawn_side: int) -> Guess:
        opacity = resize(matte.planes[OPACITY], frame.shape[1::-1])
        return inpainted(frame, scene, opacity, drawn_side, self._inpaint)


def _painted(random: Random, opacity: Array) -> Array:
    """A mask of the whole fence, strokes along some wires, or a dab over anything."""
    pick, painted = random.random(), np.zeros(opacity.shape, np.uint8)
    if pick < 0.3 and 0 < opacity.mean() < 0.3:
        wires = cv2.compare(opacity, np.array(0.5 * opacity.max()), cv2.CMP_GT)
        return cv2.dilate(wires, np.ones((random.integers(2, 6),) * 2, np.uint8))
    for _ in range(random.integers(3)):
        dab = random.uniform(0, SIDE, 2) + random.normal(0, spread(random, 3, 60), (3, 2))
        stroke(painted, [dab], np.array([255]), spread(random, 4, 40))
    return cv2.max(painted, draw_marks(random, opacity, None).fence)


def _covered(matte: Matte, marked: Array | None) -> Matte:
    solid = np.array([255, 255, NO_SHADE], np.uint8)[:, None, None]
    return matte if marked is None else Matte(np.where(marked > 0, solid, matte.planes), matte.foreground)


def _example(take: Take, prior: Guess, fused: Fused | None = None, marked: Array | None = None) -> Array:
    planes = stack_planes(take.frame, prior, fused, marked)
    opacity = cv2.convertScaleAbs(take.layer[..., 3], alpha=255)
    opacity = opacity if marked is None else cv2.max(opacity, marked)
    return np.concatenate([planes, cv2.split(take.truth), opacity[None]])
