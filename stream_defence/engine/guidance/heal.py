"""Fills a place in a picture with pieces from nearby, or from where a user says, and hides the joins.

Pieces are chosen on a small copy of the surroundings, so the time goes with the place and not the picture.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...frame import Array, Image
from ..geometry import resize
from .box import Box

f32 = np.float32

HOLE_WIDTH, HOLE_LENGTH, HOLE_AREA = 24, 240, 3500
"""Cells: the small copy is shrunk until the hole is no wider, longer or larger."""
MOST_UNKNOWN = 2400
"""Cells in and beside the hole, of which a scribble has many for its area. A piece fills about 40."""
PIECE, CORE, REACH = 11, 7, 48
"""Cells from a piece's middle: to its edge, to where it begins to fade, and to the furthest source."""
SHADING = 0.4
"""The share of slow changes in colour that matching ignores, since blending makes up for them."""
ROUGHNESS = 7.0
"""The weight of how rough a piece is, against its colours. Without it, a blur is the best match of all."""
UNSEEN = 0.08
"""The weight of a cell that is still to fill, which is expected to be like those around it."""
SAME_SOURCE = 0.8
"""Times the cost of a piece that carries on from the one before it, and so needs no join."""
FLARE = 32
"""Levels that are added to a piece before it is scaled, so that black can be brightened too."""
TAKES = 8
"""How many different fills there are."""
BLEND_AREA = 250_000
"""The most cells in which a clone's colours are matched to its surroundings."""

_SQUARE = np.ones((3, 3), np.uint8)
_SIDE = 2 * PIECE + 1
_FADE = ((PIECE - np.hypot(*np.ogrid[-PIECE : PIECE + 1, -PIECE : PIECE + 1])) / (PIECE - CORE)).clip(0, 1)


class _Piece(NamedTuple):
    box: Box
    offset: tuple[int, int] | None
    """The (x, y) from it to its source, or None if nothing nearby is clear of the hole."""
    gain: Array
    """(h, w, 3) float32: what `_lit` takes, to make the source meet its surroundings."""
    share: Array
    """(h, w) float32, from 0 to 1: how far it covers earlier pieces."""


class Patchwork(NamedTuple):
    """The pieces that fill a hole. They can be laid on the same picture at any size."""

    pieces: list[_Piece]
    """In cells of the small copy."""
    cell: Array
    origin: Array
    """(x, y) as shares of the picture's sides: a cell's size, and the small copy's top left corner."""

    @classmethod
    def of(cls, image: Image, box: Box, hole: Array, take: int) -> "Patchwork":
        """`hole` is uint8, of the box's size, and not 0 where it is to be filled. Each `take` differs."""
        zoom, size = _zoom_for(hole), image.shape[1::-1]
        while (cells := np.count_nonzero(_unknown(hole, zoom))) > MOST_UNKNOWN:
            zoom *= max(1.05, (cells / MOST_UNKNOWN) ** 0.5)
        around = box.grown(round(zoom * (REACH + PIECE))).within(Box(0, 0, *size))
        small, unknown = _shrunk(image[around.slices], box.shifted(-around.left, -around.top), hole, zoom)
        pieces = [] if unknown.all() else _trimmed(list(_pieces(small, unknown, take)), unknown)
        return cls(pieces, np.divide(around.size, small.shape[1::-1]) / size, np.divide(around[:2], size))

    def laid(self, image: Image, box: Box, hole: Array) -> Image:
        """Returns the box of the picture, filled where `hole` is not 0."""
        cell, origin = self.cell * image.shape[1::-1], self.origin * image.shape[1::-1]
        filled = image[box.slices].copy()
        for piece in self.pieces:
            whole = piece.box.scaled(*cell).shifted(*map(round, origin))
            near = whole.within(box)
            x, y, width, height = cv2.boundingRect(hole[near.shifted(-box.left, -box.top).slices])
            if not width:
                continue
            part = Box(x, y, x + width, y + height).shifted(near.left, near.top)
            inner = part.shifted(-whole.left, -whole.top).slices
            gain, share = (cv2.resize(plane, whole.size)[inner] for plane in (piece.gain, piece.share))
            source = (
                _window(image, part.shifted(*map(round, cell * piece.offset))) if piece.offset else 0 * gain
            )
            target = filled[part.shifted(-box.left, -box.top).slices]
            target[:] = cv2.blendLinear(cv2.convertScaleAbs(_lit(source, gain)), target, share, 1 - share)
        return filled


def cloned(image: Image, box: Box, hole: Array, offset: tuple[int, int]) -> Image:
    """Returns what lies at the (x, y) `offset` from the box, in the colours that surround the hole."""
    zoom = max(2.0, _zoom_for(hole) / 2, (hole.size / BLEND_AREA) ** 0.5)
    around = box.grown(round(4 * zoom)).within(Box(0, 0, *image.shape[1::-1]))
    inner, source = box.shifted(-around.left, -around.top), _window(image, around.shifted(*offset))
    small, unknown = _shrunk(image[around.slices], inner, hole, zoom)
    rim = cv2.dilate(unknown, _SQUARE, iterations=2) - unknown
    tint = _spread(small - resize(source, small.shape[1::-1]), rim.astype(f32))
    levels = cv2.resize(np.rint(tint).astype(np.int16), around.size)
    return cv2.add(source, levels, dtype=cv2.CV_8U)[inner.slices]


def _lit(source: Array, gain: Array) -> Array:
    """Scaling keeps a piece's shadows their colour, where adding would tint them."""
    lit = np.add(source, FLARE, dtype=f32)
    lit *= gain
    lit -= FLARE
    return np.maximum(lit, 0, out=lit)


def _zoom_for(hole: Array) -> float:
    """Returns the pixels that a cell is wide."""
    step = max(1, round((hole.size / BLEND_AREA) ** 0.5))
    some = np.pad(hole[::step, ::step], 1)
    width = 2 * step * float(cv2.distanceTransform(some, cv2.DIST_L2, 3).max())
    area = step**2 * int(np.count_nonzero(some))
    return max(1.0, width / HOLE_WIDTH, area / (width + 1) / HOLE_LENGTH, (area / HOLE_AREA) ** 0.5)


def _shrunk(picture: Image, box: Box, hole: Array, zoom: float) -> tuple[Array, Array]:
    """Returns the picture as float32 cells, and uint8 cells that are 1 in and beside the hole in `box`."""
    holes = np.zeros(picture.shape[:2], np.uint8)
    holes[box.slices] = hole
    unknown = _unknown(holes, zoom)
    return resize(picture, (unknown.shape[1], len(unknown))).astype(f32), unknown


def _unknown(hole: Array, zoom: float) -> Array:
    size = max(1, round(hole.shape[1] / zoom)), max(1, round(len(hole) / zoom))
    return cv2.dilate((resize(hole, size) > 0).view(np.uint8), _SQUARE)


def _window(image: Image, box: Box) -> Image:
    """Returns a box of the picture, which is mirrored beyond its edges."""
    if box == box.within(Box(0, 0, *image.shape[1::-1])):
        return image[box.slices]
    rows, columns = (
        [cv2.borderInterpolate(at, side, cv2.BORDER_REFLECT) for at in range(span.start, span.stop)]
        for span, side in zip(box.slices, image.shape, strict=False)
    )
    return image[np.ix_(rows, columns)]


def _spread(values: Array, weight: Array) -> Array:
    """Carries (h, w, n) values smoothly from where the weight is 1 to where it is 0."""
    levels = [np.dstack([values * weight[..., None], weight])]
    while max(levels[-1].shape[:2]) > 1:
        levels.append(cv2.pyrDown(levels[-1]))
    spread = np.zeros((1, 1, values.shape[2]), f32)
    for level in reversed(levels):
        coarser = cv2.resize(spread, level.shape[1::-1])
        lean = 1e-6 if level is levels[-1] else 0.1
        spread = (level[..., :-1] + f32(lean) * coarser) / (level[..., -1:] + f32(lean))
    return spread


def _guide(small: Array, known: Array) -> Array:
    """Returns (h, w, 4) float32, by which pieces are compared: their colours, and how rough they are."""

    def nearby(values: Array, side: int) -> Array:
        sums = cv2.blur(np.dstack([values * known[..., None], known]), (side, side))
        return sums[..., :-1] / (sums[..., -1:] + f32(1e-6))

    roughness = nearby(np.abs(small - nearby(small, 3)).mean(axis=2, keepdims=True), 5)
    guide = np.dstack([small - f32(SHADING) * nearby(small, _SIDE), f32(ROUGHNESS) * roughness])
    return np.where(known[..., None], guide, _spread(guide, known))


def _pieces(small: Array, unknown: Array, take: int) -> Iterator[_Piece]:
    """Yields pieces until the hole is full. They begin at its rim, where most is known of them."""
    edge = (PIECE, PIECE)
    small, todo = np.pad(small, (edge, edge, (0, 0)), "edge"), np.pad(unknown > 0, PIECE)
    known = np.pad(1 - unknown, PIECE).astype(f32)
    guide, frame = _guide(small, known), Box(0, 0, *known.shape[::-1])
    blocked = np.where(cv2.erode(known, np.ones((_SIDE, _SIDE), np.uint8)), f32(0), f32(np.inf))
    rows, columns = np.nonzero(todo)
    support, offset = cv2.boxFilter(known, -1, (_SIDE, _SIDE)), None
    while (waiting := np.flatnonzero(todo[rows, columns])).size:
        best = waiting[support[rows[waiting], columns[waiting]].argmax()]
        x, y = int(columns[best]), int(rows[best])
        box = Box(x, y, x + 1, y + 1).grown(PIECE)
        here, search = box.slices, box.grown(REACH).within(frame)
        offset = _best_offset(guide, known, blocked, box, search, offset, take)
        there = box.shifted(*offset).slices if offset else None
        source = small[there] if there else np.zeros_like(small[here])
        own, other = np.split(_spread(np.dstack([small[here], source]), known[here]) + f32(FLARE), 2, axis=2)
        gain = cv2.blur(own, (3, 3)) / cv2.blur(other, (3, 3))
        share = np.maximum(_FADE, todo[here]).astype(f32)
        yield _Piece(box.shifted(-PIECE, -PIECE), offset, gain, share)
        done = todo[here] & (_FADE == 1)
        small[here][done], guide[here][done] = _lit(source, gain)[done], guide[there or here][done]
        known[here][done], todo[here][done] = 0.7, False  # a fill is trusted less than the picture
        near = box.grown(2 * PIECE).within(frame).slices
        support[near] = np.maximum(
            support[near], cv2.boxFilter(known[near], -1, (_SIDE, _SIDE), borderType=0)
        )


def _trimmed(pieces: list[_Piece], unknown: Array) -> list[_Piece]:
    """Returns them without the rows and columns that later ones hide, or that lie beside the hole."""
    showing, trimmed = np.pad(unknown > 0, PIECE), list[_Piece]()
    for box, offset, gain, share in reversed(pieces):
        here = showing[box.shifted(PIECE, PIECE).slices]
        x, y, width, height = cv2.boundingRect((here & (share > 0)).view(np.uint8))
        here &= cv2.erode(share, _SQUARE, borderValue=(0,)) < 1
        if width:
            part = Box(x, y, x + width, y + height).grown(1).within(Box(0, 0, _SIDE, _SIDE))
            trimmed.append(_Piece(part.shifted(*box[:2]), offset, gain[part.slices], share[part.slices]))
    return trimmed[::-1]


def _best_offset(
    guide: Array, known: Array, blocked: Array, box: Box, search: Box, last: tuple[int, int] | None, take: int
) -> tuple[int, int] | None:
    """Returns the way to the clear piece in `search` that is most like `box`, or to the next best."""
    others, own, weight = guide[search.slices], guide[box.slices], known[box.slices].clip(UNSEEN)
    weighted = own * weight[..., None]
    cost = cv2.matchTemplate(np.einsum("ijk,ijk->ij", others, others), weight, cv2.TM_CCORR)
    cost += np.vdot(own, weighted) - 2 * cv2.matchTemplate(others, weighted, cv2.TM_CCORR)
    cost += blocked[search.grown(-PIECE).slices]
    x, y = box.left - search.left, box.top - search.top
    if last and 0 <= y + last[1] < len(cost) and 0 <= x + last[0] < cost.shape[1]:
        cost[y + last[1], x + last[0]] *= SAME_SOURCE
    offset = None
    for _ in range(take % TAKES + 1):
        row, column = np.unravel_index(cost.argmin(), cost.shape)
        if np.isfinite(cost[row, column]):
            offset = int(column) - x, int(row) - y
        cv2.circle(cost, (int(column), int(row)), CORE, np.inf, -1)
    return offset
