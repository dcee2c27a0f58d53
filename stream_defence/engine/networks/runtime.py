"""Runs the project's networks, on the CPU or a GPU."""

import logging
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...frame import Array
from .accelerators import cause, choose
from .sessions import on_cpu

GPU_PIXELS = 100_000
"""Smaller inputs stay on the CPU. They come in many shapes, and each would need a session of its own."""

Region = tuple[slice, slice]

_log = logging.getLogger("stream_defence")


class Model:
    """Threads take turns with it. The sides of its input have to be multiples of `stride`.

    `backend` is as in `Config`.
    """

    def __init__(self, weights: Path, stride: int, backend: str = "cpu") -> None:
        accelerator, self._name = choose(backend), weights.stem
        self._on_cpu, self._on_gpu = on_cpu(weights), accelerator.load(weights) if accelerator else None
        self._stride, self._turn = stride, threading.Lock()

    def run(self, planes: Array, outputs: Sequence[str]) -> list[Array]:
        """`planes` is (n, h, w), and is mirrored out to the stride. So the results may be larger."""
        if any(padding := [-side % self._stride for side in planes.shape[1:]]):
            planes = np.pad(planes, [(0, 0), *((0, more) for more in padding)], "symmetric")
        with self._turn:
            return [
                result[0] for result in self._forward(np.ascontiguousarray(planes, np.float32)[None], outputs)
            ]

    def _forward(self, cues: Array, outputs: Sequence[str]) -> Sequence[Array]:
        if self._on_gpu and cues[0, 0].size >= GPU_PIXELS:
            try:
                return self._on_gpu(cues, outputs)
            except Exception as error:  # ONNX Runtime's errors share no other base
                _log.warning(
                    "the %s network failed on the GPU (%s): it now runs on the CPU", self._name, cause(error)
                )
                self._on_gpu = None
        return self._on_cpu(cues, outputs)


def pieces(height: int, width: int, side: int, context: int, stride: int) -> Iterator[tuple[Region, Region]]:
    """Cuts a large picture up. Yields what a network is to see, and which part of that is kept."""
    for rows, kept_rows in _spans(height, side, context, stride):
        for columns, kept_columns in _spans(width, side, context, stride):
            yield (rows, columns), (kept_rows, kept_columns)


def _spans(length: int, side: int, context: int, stride: int) -> Iterator[tuple[slice, slice]]:
    count = -(-length // side) if length > 1.25 * side else 1
    step = -(-length // (count * stride)) * stride
    for start in range(0, length, step):
        first, end = max(0, start - context), min(start + step, length)
        yield slice(first, end + context), slice(start - first, end - first)
