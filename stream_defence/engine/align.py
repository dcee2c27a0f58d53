"""Chooses the frames that show what is behind the fence, and aligns them to the one being restored."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backends.jit import kernel
from ..frame import Array
from .flow import refine_flow
from .geometry import CELL
from .pyramid import Pyramid
from .tune import T
from .view import clear

PROBES = 600
NEXT_DOOR, DECAY = T("NEXT", 0.7), T("DECAY", 0.08)
"""The chance that a sample from the next frame is good, and how fast that falls for each frame further."""


class Picture:
    """A frame at the working size, as a source of samples."""

    def __init__(self, key: Hashable, grey: Array, clearness: Array) -> None:
        self.key, self.grey, self.clear = key, grey, clearness
        self._pyramid: Pyramid | None = None

    @property
    def pyramid(self) -> Pyramid:
        if self._pyramid is None:
            self._pyramid = Pyramid(self.grey, self.clear)
        return self._pyramid


@dataclass(frozen=True)
class Neighbour:
    picture: Picture
    flow: Array
    """The scene's motion from the frame being restored."""
    gain: float
    distance: int
    """Frames away."""


def choose(pof: Array, candidates: Sequence[Neighbour], count: int) -> list[Neighbour]:
    """Greedily, those that add most to the chance that each fence pixel gets a good sample."""
    if len(candidates) <= count:
        return list(candidates)
    probes = np.flatnonzero(pof[1::CELL, 1::CELL] > 128)
    probes = probes[:: max(1, probes.size // PROBES)]
    chances = np.stack(
        [_probe(c.picture.clear, c.flow, probes) * (NEXT_DOOR / (1 + DECAY * min(c.distance - 1, 10))) for c in candidates]
    )
    missing = np.ones(probes.size, np.float32)
    chosen: list[int] = []
    for _ in range(count):
        worth = chances @ missing
        worth[chosen] = -1
        chosen.append(int(worth.argmax()))
        missing *= 1 - chances[chosen[-1]]
    return [candidates[n] for n in sorted(chosen)]


def refine(centre: Picture, neighbour: Neighbour, effort: int) -> Neighbour:
    """Take out what composing pairs of frames let in, using the pixels that both frames show."""
    steps = (effort, effort * T("S1", 1), (effort - 1) * T("S2", 1))
    flow, gain = refine_flow(centre.pyramid, neighbour.picture.pyramid, neighbour.flow, neighbour.gain, steps[: 2 + (effort > 1)])
    return replace(neighbour, flow=flow, gain=gain)


@kernel
def _probe(clearness: Array, flow: Array, cells: Array) -> Array:
    h, w = clearness.shape
    out = np.zeros(cells.size, np.float32)
    for n in range(cells.size):
        row, column = divmod(cells[n], flow.shape[2])
        x, y = column * CELL + 1.5 + flow[0, row, column], row * CELL + 1.5 + flow[1, row, column]
        if 0 <= x < w and 0 <= y < h:
            out[n] = clearness[int(y), int(x)] / 255
    return out
