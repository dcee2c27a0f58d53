"""The matte network: from a frame, and others aligned on its fence, to a matte. See docs/network.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ...frame import Array, Image
from ..guidance.marks import Marks
from ..layer.colour_fit import fit_foreground
from ..layer.matte import Matte
from ..motion.warp import TILE, tiles
from .cues import Picture, mean_of, stack_cues
from .runtime import Model
from .sessions import MODELS

STRIDE, COARSE = 32, 8
"""The sides of the network's input are multiples of the first. Its coarse result is smaller by the second."""
OUTPUTS = ("fine", "coarse")
FLOORS = (0.008, 0.03, 0.0)
"""Less opacity, and less uncertainty, than this are none: a sigmoid never reaches zero."""


@dataclass(frozen=True)
class Detection:
    matte: Matte
    share: float
    """Of the picture, from 0 to 1, that is on the fence or seen through it."""


class MatteModel:
    """It is told that there is a fence, so it draws what is most like one."""

    def __init__(
        self, weights: Path = MODELS / "matte.onnx", *, twice: bool = False, backend: str = "cpu"
    ) -> None:
        """With `twice`, it also looks at each picture turned on its side, and gives the mean."""
        self._model, self._twice = Model(weights, STRIDE, backend), twice

    def detect(
        self,
        picture: Picture,
        references: Sequence[Image] = (),
        earlier: Matte | None = None,
        marks: Marks | None = None,
    ) -> Detection:
        """`references` are aligned on the frame's fence. `earlier` is a matte of it to improve on."""
        cues = stack_cues(picture, references, earlier, marks)
        fine, coarse = self._model.run(cues, OUTPUTS)
        if self._twice:
            turned = self._model.run(cues.swapaxes(1, 2), OUTPUTS)
            fine, coarse = ((a + b.swapaxes(1, 2)) / 2 for a, b in zip((fine, coarse), turned, strict=True))
        height, width = picture.image.shape[:2]
        found = interpret(fine[:, :height, :width], coarse)
        return Detection(fit_foreground(mean_of([picture.image, *references]), found.matte), found.share)


def interpret(fine: Array, coarse: Array) -> Detection:
    """From the network's two results, the first of which is cropped to the frame."""
    _, height, width = fine.shape
    planes = [
        cv2.addWeighted(plane, 255 / (1 - floor), plane, 0, -255 * floor / (1 - floor), dtype=cv2.CV_8U)
        for plane, floor in zip(fine, FLOORS, strict=True)
    ]
    rows, columns = tiles((width, height))
    colours = cv2.resize(
        cv2.merge(list(coarse[1:])), None, None, COARSE / TILE, COARSE / TILE, cv2.INTER_AREA
    )
    matte = Matte(np.stack(planes), cv2.convertScaleAbs(colours[:rows, :columns], alpha=255))
    return Detection(matte, float((coarse[0, : -(-height // COARSE), : -(-width // COARSE)] > 0.5).mean()))
