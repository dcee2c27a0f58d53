"""The second half of the live engine: restores one frame from its own light, its window and a guess."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...backends import basis_solver
from ...backends.interface import SLIGHT_DOUBT, Backend, Unmixed
from ...compute.pool import SERIAL, WorkerPool
from ...config import Config
from ...frame import Array, Direction, Image, Restored, Status
from ..analysis import Finding
from ..geometry import Geometry, halvings
from ..ring import Ring, Slot
from ..view import View
from .alignment import choose, refine
from .caution import caution
from .enlarge import Repair, detail_lost, enlarge, repeat
from .grain import add_grain
from .guess import Guesser
from .inpaint import inpaint
from .rtmf import plan
from .surroundings import interpolate
from .unmix import unmix
from .window import Window

UNKNOWN_DOUBT = 200
"""Of a corner that no key frame has drawn, where a wire may be."""
GUESSED_DOUBT = 200
"""A pixel with more is mostly a guess."""
GUESS_AREA = 140_000
"""The most squares that a guess has, at a `detail` of 1. It grows with the fourth power of that, and is
a quarter without the network."""
SHARES_LEFT, DOUBTS_LEFT = (0.75, 0.85), (0.14, 0.17)
"""The network's part in the guess fades in between these shares of the doubt that other frames leave, or
between these mean doubts. It costs as much as all the rest, and adds little where they help."""
PLAIN_DOUBT = 100
"""Without the network, a pixel with less is left as it is."""
FADE_FRAMES = 4
"""Over which a fence that is found or given up within a shot fades out or back."""
NOTABLE_GUESS = 0.01
"""The share of the frame guessed, above which the camera should move otherwise."""
LOPSIDED = 2.0
"""What is guessed runs one way when its edges across that way are so many times the others."""


@dataclass(frozen=True)
class _Result:
    """At the size at which frames are restored."""

    finding: Finding
    scene: Unmixed
    repair: Repair
    status: Status


class LiveFiller:
    def __init__(self, config: Config, backend: Backend, pool: WorkerPool = SERIAL) -> None:
        self._config, self._backend, self._pool = config, backend, pool
        self._solver = basis_solver(backend)
        self._window, self._guesser = Window(backend, config, pool), Guesser()
        self._last: _Result | None = None

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        slot, last = ring[index], self._last
        given, finding = slot.image, slot.finding
        self._window.advance(ring, index)
        if finding.fence is None or finding.view is None or slot.small is None:
            pof = np.zeros(given.shape[:2], np.uint8)
            return Restored(given.copy(), pof, index, Status(reason=finding.reason))
        if not (last and last.finding.view is finding.view and last.finding.fence is finding.fence):
            last = self._last = self._restore(ring, slot, hurry)
        self._window.remember(index, finding.view, last.scene)
        image, pof = self._at_full_size(last, slot)
        if (strength := _fade(ring, index)) < 1:
            image = cv2.addWeighted(image, strength, given, 1 - strength, 0)
        return Restored(image, pof, index, last.status)

    def _restore(self, ring: Ring, slot: Slot, hurry: bool) -> _Result:
        given, finding = slot.small, slot.finding
        assert given is not None and finding.fence and finding.view
        geometry = Geometry.choose(slot.image.shape[1], slot.image.shape[0], self._config.detail)
        geometry = replace(geometry, frame=(given.shape[1], given.shape[0]))
        matte = finding.fence.draw(unknown_doubt=UNKNOWN_DOUBT)
        own, opacity = unmix(given, matte, self._pool)
        pof, lost, doubt = cv2.max(opacity, own.doubt), detail_lost(own.doubt), _mean(own.doubt)
        scene = self._filter(own, finding.view, ring, slot.index, geometry, hurry)
        left = _mean(scene.doubt)
        need = max(
            np.interp(left / (doubt + 1e-6), SHARES_LEFT, (0, 1)), np.interp(left, DOUBTS_LEFT, (0, 1))
        )
        learned = 0.0 if hurry else 1.0 if self._config.refinements > 1 else float(need)
        image = self._guess(given, opacity, scene, matte.size, learned)
        return _Result(finding, scene, Repair(given, image, pof, lost), _status(pof, scene.doubt, geometry))

    def _at_full_size(self, result: _Result, slot: Slot) -> tuple[Image, Array]:
        """New arrays: the picture and its PoF."""
        repair = result.repair
        if slot.small is slot.image:
            image = repair.image.copy() if repair.given is slot.image else repeat(repair, slot.image)
            add_grain(image, detail_lost(result.scene.doubt))
            return image, repair.pof.copy()
        if len(slot.image) >= 4 * len(repair.given):
            for level in halvings(slot.image, self._config.detail)[-2:0:-1]:
                image, pof = enlarge(repair, level, self._pool)
                repair = Repair(level, image, pof, cv2.min(pof, 1) * cv2.resize(repair.lost, pof.shape[::-1]))
        image, pof = enlarge(repair, slot.image, self._pool)
        add_grain(image, repair.lost)
        return image, pof

    def _filter(
        self, own: Unmixed, view: View, ring: Ring, index: int, geometry: Geometry, hurry: bool
    ) -> Unmixed:
        """The robust temporal median, if other frames show more."""
        config, candidates = self._config, self._window.neighbours(ring, ring[index])
        count = max(2, config.neighbours // 2) if hurry else config.neighbours
        if not (chosen := choose(own.doubt, candidates, count, geometry)):
            return own
        pool = self._pool.for_frame(own.doubt.size)
        aligned = refine(view, chosen, 1 if hurry else config.refinements, pool)
        for neighbour in aligned:
            self._window.hold(ring[neighbour.index])
        return self._backend.fuse(plan(own, view, aligned, geometry, self._solver))

    def _guess(
        self, given: Image, opacity: Array, scene: Unmixed, matte_size: tuple[int, int], learned: float
    ) -> Image:
        step = 1
        while scene.doubt.size > step**2 * GUESS_AREA * self._config.detail**4 / (1 if learned else 4):
            step *= 2
        around, wary = interpolate(scene, step), caution(scene.doubt, matte_size)
        guess = self._guesser.guess(around, given, opacity, wary, learned)
        slight = PLAIN_DOUBT + learned * (SLIGHT_DOUBT - PLAIN_DOUBT)
        return inpaint(given, opacity, scene, guess, step, slight, self._pool)


def _mean(plane: Array) -> float:
    """From 0 to 1, of some of the rows."""
    return cv2.mean(plane[::3])[0] / 255


def _fade(ring: Ring, index: int) -> float:
    """How much of the removal shows: less near a frame of the same shot that keeps its fence."""
    fade = min(FADE_FRAMES, ring.radius + 1)
    return (
        min([fade, *(abs(slot.index - index) for slot in ring.window(index) if slot.finding.fence is None)])
        / fade
    )


def _status(pof: Array, doubt: Array, geometry: Geometry) -> Status:
    small = cv2.resize(doubt, geometry.inner, interpolation=cv2.INTER_NEAREST)
    unseen = cv2.threshold(small, GUESSED_DOUBT, 255, cv2.THRESH_BINARY)[1]
    guessed = cv2.mean(unseen)[0] / 255
    return Status(
        True, _mean(pof), guessed, _helpful_move(unseen) if guessed > NOTABLE_GUESS else "none", "found"
    )


def _helpful_move(unseen: Array) -> Direction:
    """Across what is still hidden."""
    smooth = cv2.pyrDown(unseen)
    sideways = cv2.norm(smooth[:, 1:], smooth[:, :-1], cv2.NORM_L2SQR)
    up_down = cv2.norm(smooth[1:], smooth[:-1], cv2.NORM_L2SQR)
    if up_down > LOPSIDED * sideways:
        return "up_down"
    return "sideways" if sideways > LOPSIDED * up_down else "any"
