"""Runs the project's networks with OpenCV."""

import threading
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from ..frame import Array

MODELS = Path(__file__).with_name("models")


class Model:
    """Threads take turns with it. The sides of its input have to be multiples of `stride`."""

    def __init__(self, weights: Path, stride: int) -> None:
        # From bytes, as OpenCV cannot open every path on Windows.
        self._net, self._stride = cv2.dnn.readNetFromONNX(np.fromfile(weights, np.uint8)), stride
        self._turn, self._primed = threading.Lock(), cv2.getVersionMajor() > 4

    def run(self, planes: Array, outputs: Sequence[str]) -> list[Array]:
        """`planes` is (n, h, w) float32, and is mirrored out to the stride. So the results may be larger."""
        if any(padding := [-side % self._stride for side in planes.shape[1:]]):
            planes = np.pad(planes, [(0, 0), *((0, more) for more in padding)], "symmetric")
        with self._turn:
            if not self._primed:  # OpenCV 4 chooses its kernels by the first size, and they round differently
                self._net.setInput(np.zeros((1, len(planes), 192, 192), np.float32))
                self._net.forward(outputs)
                self._primed = True
            self._net.setInput(np.ascontiguousarray(planes)[None])
            return [result[0] for result in self._net.forward(outputs)]
