"""The fence network: from a frame, and others aligned on its fence, to a matte. See docs/network.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ...frame import Array, Image
from ..inference import Model
from ..motion.warp import TILE, tiles
from .cues import Picture, mean_of, stack_cues
from .matte import DOUBT, OPACITY, Matte
from .paint import fit_paint

WEIGHTS = Path(__file__).with_name("fence.onnx")
STRIDE, COARSE = 32, 8
"""The sides of the network's input are multiples of the first. Its coarse result is smaller by the second."""
SURE = 0.9
"""The probability at which a part of the picture counts towards the score."""
MOST_EXTENT = 1.5
"""Times the spread of the wires. The network can take a lone ledge for a rail with mesh all round it."""
GATE_FROM, GATE_TO = 0.25, 0.6
"""Between these probabilities that a fence is there at all, the wires in a region fade in."""
FLOORS = (0.008, 0.03)
"""Less opacity, and less doubt, than this are none: a sigmoid never reaches zero."""
RIM_SIDE, RIM_STEPS, RIM_DOUBT = 3, (40, 140), 230
"""Where the opacity changes by these steps within so many pixels, the least doubt rises to the last. A real
camera leaves halos along a sharp wire, which the network's drawings taught it too little of."""
MOST_DOUBT = 4.0
"""Times the opacity close by. The network also doubts twigs and edges, which no guess would improve."""


@dataclass(frozen=True)
class Detection:
    matte: Matte
    extent: Array
    """float32 at an eighth of the size: the probability that a spot is on a fence or seen through one."""

    @property
    def score(self) -> float:
        """The share of the picture that is surely behind a fence, less if its wires are vague."""
        return (
            min(float((self.extent > SURE).mean()), MOST_EXTENT * self.matte.spread) * self.matte.clarity**2
        )


class Network:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._model = Model(weights, STRIDE)

    def detect(
        self, picture: Picture, references: Sequence[Image] = (), earlier: Matte | None = None
    ) -> Detection:
        """`references` are aligned on the frame's fence. `earlier` is a matte of it to improve on."""
        frame = picture.image
        cues = stack_cues(picture, references, earlier)
        fine, coarse = self._model.run(cues, ["fine", "coarse"])
        found = interpret(fine[:, : frame.shape[0], : frame.shape[1]], coarse)
        _bound_doubt(found.matte.planes)
        return Detection(fit_paint(mean_of([frame, *references]), found.matte), found.extent)


def _bound_doubt(planes: Array) -> None:
    """More than the network says along a sharp wire, and none where it sees no wire."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (RIM_SIDE, RIM_SIDE))
    least = np.interp(np.arange(256), RIM_STEPS, (0, RIM_DOUBT)).astype(np.uint8)
    near = cv2.dilate(planes[OPACITY], disc)
    doubt = cv2.max(planes[DOUBT], cv2.LUT(near - cv2.erode(planes[OPACITY], disc), least))
    planes[DOUBT] = cv2.min(doubt, cv2.convertScaleAbs(near, alpha=MOST_DOUBT))


def interpret(fine: Array, coarse: Array) -> Detection:
    """From the network's two results, the first of which is cropped to the frame."""
    _, height, width = fine.shape
    extent = coarse[0, : -(-height // COARSE), : -(-width // COARSE)].copy()
    gate = ((cv2.blur(coarse[0], (5, 5)) - GATE_FROM) / (GATE_TO - GATE_FROM)).clip(0, 1)
    gate = cv2.resize(gate, None, fx=COARSE, fy=COARSE)[:height, :width]
    planes = [
        cv2.multiply(plane - floor, gate, scale=255 / (1 - floor), dtype=cv2.CV_8U)
        for plane, floor in zip(fine, FLOORS, strict=True)
    ]
    rows, columns = tiles((width, height))
    paint = cv2.resize(cv2.merge(list(coarse[1:])), None, None, COARSE / TILE, COARSE / TILE, cv2.INTER_AREA)
    return Detection(Matte(np.stack(planes), cv2.convertScaleAbs(paint[:rows, :columns], alpha=255)), extent)
