"""Lays a user's strokes over what the engine makes of a frame without them, so that none undoes anything.

A network that is told of one more wire may lose sight of another. So strokes guide passes of their own, and
only what those add is taken. A photograph has one for each Fence stroke, and a clip has one for all strokes.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import cv2
import numpy as np

from ...frame import Array, Image, Restored, settled
from ..analysis import Analyser
from ..restorer import Filler, Restorer
from ..ring import Ring
from .box import Box
from .canvas import Canvas, Place, fade_of
from .given import Guidance, Stroke, clone_labels
from .painting import ADDED, CLONE, KEEP, draw_line

Build: TypeAlias = Callable[[Guidance], tuple[Analyser, Restorer]]
"""Makes another engine with the same settings."""


class Mender:
    """A `Filler` that adds the strokes to what another one gives."""

    def __init__(self, filler: Filler, guidance: Guidance, build: Build) -> None:
        self._filler, self._strokes, self._scan = filler, guidance.strokes, guidance.scan
        self._build: Build = lambda told: build(replace(told, fence=guidance.fence))
        self._guided: _GuidedPass | None = None

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        given, strokes = ring[index].image, self._strokes
        if ring.count == 1:
            first = settled(self._filler.fill(ring, index, hurry=hurry))
            canvas, strokes = Canvas.of(first), tuple(stroke for stroke in strokes if not stroke.frame)
            for count in range(len(strokes)):
                lay_on_photograph(canvas, given, strokes[: count + 1], self._build)
            return canvas.as_restored(first)
        if self._guided is None:
            traced = self._scan.trace() if self._scan else None
            start = max(0, (traced.first if traced else min(s.frame for s in strokes)) - ring.radius)
            moved = tuple(replace(stroke, frame=stroke.frame - start) for stroke in strokes)
            told = Guidance(followed=moved, from_later=(lambda n: traced.hint(start + n)) if traced else None)
            self._guided = _GuidedPass(self._build(told), start, max(stroke.frame for stroke in strokes))
        guided = self._guided.frame(ring, index, hurry)
        first = self._filler.fill(ring, index, hurry=hurry)
        if guided is None:
            return first
        canvas = Canvas.of(first := settled(first))
        _lay_on_frame(canvas, given, strokes, *guided)
        return canvas.as_restored(first)


def lay_on_photograph(canvas: Canvas, given: Image, strokes: Sequence[Stroke], build: Build) -> Box | None:
    """Lays the last stroke on a canvas that has the others. Returns a box that holds all that it changed."""
    if (stroke := strokes[-1]).brush != "fence":
        return canvas.touch(given, strokes)
    guided = restore_alone(
        given, build(Guidance(followed=tuple(s for s in strokes if s.brush in ("fence", "keep"))))
    )
    under = np.zeros_like(canvas.pof)
    draw_line(under, (255,), stroke.width, np.array(stroke.points))
    canvas.add(given, guided, under, wires_like_it=True)
    return Box(0, 0, *canvas.size)


def restore_alone(given: Image, stages: tuple[Analyser, Restorer]) -> Restored:
    analyser, restorer = stages
    restorer.push(analyser.analyse(given))
    return settled(next(restorer.flush(analyser.finish())))


def _lay_on_frame(
    canvas: Canvas, given: Image, strokes: Sequence[Stroke], guided: Restored, marks: Array | None
) -> None:
    marks = np.zeros((2, 2, 4), np.uint8) if marks is None else marks
    added, kept, labels = (cv2.extractChannel(marks, plane) for plane in (ADDED, KEEP, CLONE))
    fenced = any(stroke.brush == "fence" for stroke in strokes)
    canvas.add(given, settled(guided), added * (labels == 0), wires_like_it=fenced)
    if kept.any() and (place := Place.of(cv2.resize(kept, canvas.size))):
        canvas.put_back(given, place)
    for order, label in clone_labels(strokes).items():
        under, side = (
            cv2.resize(np.uint8(255) * (labels == label), canvas.size),
            fade_of(strokes[order]),
        )
        if place := Place.of(cv2.blur(cv2.dilate(under, np.ones((side, side), np.uint8)), (side, side))):
            canvas.clone(place, strokes[order])


class _GuidedPass:
    """An engine that follows the strokes through a clip, from `start` to the first cut after frame `last`."""

    def __init__(self, stages: tuple[Analyser, Restorer], start: int, last: int) -> None:
        self._analyser, self._restorer = stages
        self._start, self._next, self._last = start, start, last
        self._marks: dict[int, Array | None] = {}
        self._ready: deque[Restored] = deque()
        self._rest: Iterator[Restored] | None = None

    def frame(self, ring: Ring, index: int, hurry: bool) -> tuple[Restored, Array | None] | None:
        """Returns a frame and its marks, or None outside its frames. It is asked for each frame in turn."""
        while self._next < ring.count and self._rest is None:
            analysis = self._analyser.analyse(ring[self._next].image, hurry=hurry)
            self._marks |= {number: estimate.marks for number, estimate in analysis.estimates.items()}
            self._ready.extend(filter(None, [self._restorer.push(analysis, hurry=hurry)]))
            if analysis.cut and self._next > self._last:
                self._finish()
            self._next += 1
        if index < self._start:
            return None
        if not self._ready and self._rest is None:
            self._finish()
        restored = self._ready.popleft() if self._ready else next(self._rest or iter(()), None)
        return (restored, self._marks.pop(restored.index)) if restored else None

    def _finish(self) -> None:
        estimates = self._analyser.finish()
        self._marks |= {number: estimate.marks for number, estimate in estimates.items()}
        self._rest = self._restorer.flush(estimates)
