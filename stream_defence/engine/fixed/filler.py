"""Restores a fixed camera's frame: the plate where nothing has moved, and the rest a piece at a time."""

from typing import NamedTuple

import cv2
import numpy as np

from ...backends.interface import SLIGHT_UNCERTAINTY, Backend, Unmixed
from ...compute.jit import kernel
from ...compute.pixels import for_each_colour
from ...compute.pool import SERIAL
from ...compute.simd import LANES, load, store
from ...config import Config
from ...frame import Array, Image
from ..finish.enlarge import Repair, detail_lost
from ..finish.status import mean_share
from ..finish.texture import hole_width
from ..layer.inpaint import guess_step
from ..layer.unmix import unmix
from ..networks.inpaint import InpaintModel
from ..networks.retouch import Covers, RetouchModel
from ..networks.runtime import Region, pieces
from ..ring import Ring, Slot
from ..tracked.effort import Effort
from ..tracked.filler import Filled
from ..tracked.window import Window
from .movers import hidden_cells, plan
from .plate import Plate, Sample

MOST_MOVING = 0.3
"""With more of the picture moving, a plate is of no use."""
TILE, CONTEXT = 192, 24
"""Pixels in the side of a piece of the plate that is finished at once, and those seen around it."""
EAGER_FRAMES, LAZY_FRAMES = 2, 16
"""Frames from one such piece to the next: for a new plate's first two rounds, and after those."""
MOVERS_AREA = 80_000
"""The most squares that the guess at what moves has, at a `detail` of 1."""
AHEAD_FRAMES = 3
"""In one frame of so many the plate also takes the newest, in which a sliding fence has uncovered more."""
SQUARE, MARGIN = 16, 8
"""Pixels to which a box around what moves is rounded, and the fewest that are seen on each side of it."""
CROSSED = 40
"""The uncertainty from which a pixel beside something that moves may hide more of it."""
POST_WIRES = 3
"""It may reach behind a wire by the width of one, and behind a post by so many."""
SOURCES = (-1, 1, 2)
"""The frames, counted from the one that is restored, in which what moves is looked for."""


class Tools(NamedTuple):
    """What the plates of one stream share."""

    config: Config
    backend: Backend
    window: Window
    inpaint: InpaintModel
    retouch: RetouchModel


class FixedFiller:
    """Goes on from a frame that the tracked method `filled`, and of which `finished` was made."""

    def __init__(self, tools: Tools, filled: Filled, finished: Image) -> None:
        given, self._tools, self._frames = filled.repair.given, tools, 0
        self._plate = Plate(Sample.of(given, filled.scene, filled.covers.uncertainty), finished)
        self._seen = [plane.copy() for plane in (given, filled.covers.opacity, filled.covers.uncertainty)]
        """The plate as it came in, with its fence's opacity and uncertainty. The networks want those too."""
        self._pieces, self._turn = list(pieces(len(given), given.shape[1], TILE, CONTEXT, SQUARE)), 0
        self._wire_pixels = round(hole_width(filled.repair.lost)) + 2

    def fill(self, ring: Ring, slot: Slot, given: Image, *, hurry: bool) -> Filled | None:
        """Returns None if too much has moved."""
        matte, zoom = slot.estimate.matte(given), given.shape[1] / slot.estimate.drawn_width
        own, opacity = unmix(given, matte, SERIAL)
        covered, sample = own.uncertainty, Sample.of(given, own)
        moved, moving = self._motion(sample)
        if mean_share(moving) > MOST_MOVING:
            return None
        self._frames += 1
        pace = EAGER_FRAMES * (1 + hurry) if self._turn < 2 * len(self._pieces) else LAZY_FRAMES
        if self._frames % pace == 0:
            self._finish_a_piece([given, opacity, covered], moving, zoom)
        if not hurry and self._frames % AHEAD_FRAMES == 1:
            self._look_ahead(ring.window(slot.index)[-1])
        still = self._plate.learn(sample, moving)
        scene = Unmixed(cv2.copyTo(own.image, moving, still.image.copy()), cv2.bitwise_and(covered, moving))
        scene = scene if hurry else self._from_other_frames(scene, ring, slot, moved)
        movers = self._guess_movers(given, scene, Covers(opacity, covered, scene.uncertainty), zoom, hurry)
        self._plate.settle(sample, movers, moving)

        pof, image = cv2.max(opacity, covered), np.empty_like(movers)
        near_wire = cv2.blur(cv2.convertScaleAbs(_widened(pof, 2), alpha=16), (3, 3))
        compose(np.ascontiguousarray(given), still.image, movers, cv2.blur(moving, (3, 3)), near_wire, image)
        left = cv2.copyTo(scene.uncertainty, moving, cv2.min(still.uncertainty, covered))
        repair = Repair(given, image, cv2.max(pof, cv2.min(near_wire, 1)), detail_lost(covered))
        return Filled(matte, Covers(opacity, covered, left), Unmixed(scene.image, left), repair)

    def _motion(self, sample: Sample) -> tuple[Array, Array]:
        """Returns masks of what differs from the plate, and of that with the wires that cross it."""
        moved, hidden = self._plate.moved(sample), _above(sample.uncertainty, CROSSED)
        wires = cv2.bitwise_and(_widened(moved, self._wire_pixels), hidden)
        posts = cv2.morphologyEx(hidden, cv2.MORPH_OPEN, np.ones((2 * self._wire_pixels,) * 2, np.uint8))
        posts = cv2.bitwise_and(_widened(moved, POST_WIRES * self._wire_pixels), posts)
        return moved, _widened(cv2.max(moved, cv2.max(wires, posts)), 2)

    def _look_ahead(self, newest: Slot) -> None:
        if (given := newest.small) is not None:
            sample = Sample.of(given, unmix(given, newest.estimate.matte(given, unknown=255), SERIAL)[0])
            self._plate.uncover(sample, self._motion(sample)[1])

    def _from_other_frames(self, own: Unmixed, ring: Ring, slot: Slot, moved: Array) -> Unmixed:
        if (cells := hidden_cells(own.uncertainty)) is None:
            return own
        found = {away: self._tools.window.source(ring, slot, away, moved.shape[::-1]) for away in SOURCES}
        sources = {away: source for away, source in found.items() if source}
        return self._tools.backend.fuse(plan(own, moved, cells, sources, slot.index)) if sources else own

    def _guess_movers(self, given: Image, scene: Unmixed, covers: Covers, zoom: float, hurry: bool) -> Image:
        """Returns `scene` with a guess wherever it is uncertain, at the finest step that its area allows."""
        config, image = self._tools.config, scene.image.copy()
        boxes = _boxes(_above(scene.uncertainty, SLIGHT_UNCERTAINTY))
        most = MOVERS_AREA * config.detail**4 / (4 if hurry else 1)
        step = guess_step(zoom, int(np.prod(boxes[:, 2:] + 2 * MARGIN, axis=1).sum()), most)
        retouched = Effort.of(config).thorough and not hurry
        for seen, kept in (_with_margin(box, max(MARGIN, 4 * step)) for box in boxes):
            part, cover = (
                Unmixed(*(plane[seen] for plane in scene)),
                Covers(*(plane[seen] for plane in covers)),
            )
            image[seen][kept] = self._restored(given[seen], part, cover, step, retouched=retouched)[kept]
        return image

    def _finish_a_piece(self, frame: list[Array], moving: Array, zoom: float) -> None:
        """Guesses and retouches the next piece of the plate. `frame` is as `_seen`."""
        (seen, kept), self._turn = self._pieces[self._turn % len(self._pieces)], self._turn + 1
        given, opacity, covered = (
            cv2.copyTo(now[seen], cv2.bitwise_not(moving[seen]), held[seen])
            for now, held in zip(frame, self._seen, strict=True)
        )
        scene = self._plate.scene(seen)
        image = self._restored(
            given, scene, Covers(opacity, covered, scene.uncertainty), guess_step(zoom), retouched=True
        )
        self._plate.finish(seen, kept, image)

    def _restored(self, given: Image, scene: Unmixed, covers: Covers, step: int, *, retouched: bool) -> Image:
        """Retouching may not go back to the frame here, as it would put a well unmixed, blurred net back."""
        scene = Unmixed(*map(np.ascontiguousarray, scene))
        image = self._tools.inpaint.fill(given, covers.opacity, scene, step)
        if not retouched:
            return image
        repair = Repair(given, image, cv2.max(covers.opacity, covers.uncertainty), covers.left)
        return self._tools.retouch.retouch(repair, covers, None).image


def _above(plane: Array, level: int) -> Array:
    return cv2.threshold(plane, level, 255, cv2.THRESH_BINARY)[1]


def _widened(plane: Array, pixels: int) -> Array:
    return cv2.dilate(plane, np.ones((2 * pixels + 1,) * 2, np.uint8))


def _boxes(mask: Array) -> Array:
    """Returns (n, 4): the left, top, width and height of a box around each patch of the mask."""
    squares = cv2.dilate(mask, np.ones((SQUARE, SQUARE), np.uint8), anchor=(0, 0))[::SQUARE, ::SQUARE]
    return SQUARE * cv2.connectedComponentsWithStats(squares.copy())[2][1:, :4]


def _with_margin(box: Array, margin: int) -> tuple[Region, Region]:
    """Returns the region that is seen, and the box within that."""
    x, y, width, height = box
    left, top = max(0, x - margin), max(0, y - margin)
    seen = np.s_[top : y + height + margin, left : x + width + margin]
    return seen, np.s_[y - top : y - top + height, x - left : x - left + width]


@kernel
def compose(given: Image, still: Image, movers: Image, moving: Array, near_wire: Array, out: Image) -> None:
    """What the camera saw stays as it came, but for on and beside the wires."""
    for pixel in range(0, moving.size, LANES):
        pixel = min(pixel, moving.size - LANES)
        moves = for_each_colour(load(moving, pixel) * (1 / 255))
        shares = for_each_colour(load(near_wire, pixel) * (1 / 255))
        for n in range(3):
            at = 3 * pixel + n * LANES
            level = load(still, at) + (load(movers, at) - load(still, at)) * moves[n]
            store(out, at, load(given, at) + (level - load(given, at)) * shares[n] + 0.5)
