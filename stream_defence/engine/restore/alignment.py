"""Chooses the frames that show what is behind the fence, and aligns them to the one being restored."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compute.jit import kernel
from ...compute.pool import WorkerPool
from ...frame import Array
from ..geometry import CELL
from ..motion.flow import refine_flow
from ..motion.pyramid import Pyramid

PROBES = 400
"""Fence pixels at which the candidates are compared."""
NEXT_DOOR, DECAY, DISTANT_FRAMES = 0.7, 0.3, 10
"""The chance that a sample from the next frame is good, and how fast and how far that falls with time."""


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
    cells = np.flatnonzero(pof[1::CELL, 1::CELL] > 128)
    cells = cells[:: max(1, cells.size // PROBES)]
    probes = np.stack(np.divmod(cells, pof.shape[1] // CELL))
    chances = np.empty((len(candidates), cells.size), np.float32)
    for out, candidate in zip(chances, candidates, strict=True):
        chance = NEXT_DOOR / (1 + DECAY * min(candidate.distance - 1, DISTANT_FRAMES))
        _probe(candidate.picture.clear, candidate.flow, probes, chance, out)
    missing = np.ones(cells.size, np.float32)
    chosen: list[int] = []
    for _ in range(count):
        worth = np.einsum("ij,j->i", chances, missing)
        worth[chosen] = -1
        chosen.append(int(worth.argmax()))
        missing *= 1 - chances[chosen[-1]]
    return [candidates[n] for n in sorted(chosen)]


def refine(
    centre: Picture, neighbours: Sequence[Neighbour], effort: int, pool: WorkerPool
) -> list[Neighbour]:
    """Take out what composing pairs of frames let in, using the pixels that both frames show."""
    steps = (effort, effort, effort - 1) if effort > 1 else (1,)
    ours = centre.pyramid

    def one(neighbour: Neighbour) -> Neighbour:
        theirs = neighbour.picture.pyramid
        flow, gain = refine_flow(ours, theirs, neighbour.flow, neighbour.gain, steps)
        return replace(neighbour, flow=flow, gain=gain)

    return pool.map(one, neighbours)


@kernel
def _probe(clearness: Array, flow: Array, cells: Array, chance: float, out: Array) -> None:
    h, w = clearness.shape
    for n in range(out.size):
        row, column = cells[0, n], cells[1, n]
        x, y = column * CELL + 1.5 + flow[0, row, column], row * CELL + 1.5 + flow[1, row, column]
        out[n] = clearness[int(y), int(x)] * (chance / 255) if 0 <= x < w and 0 <= y < h else 0
