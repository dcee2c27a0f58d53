"""Runs the project's networks in ONNX Runtime, on the CPU or a GPU."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from types import ModuleType

import cv2
import numpy as np

from ...errors import BackendError
from ...frame import Array

MODELS = Path(__file__).with_name("weights")
# By default, cuDNN would time every algorithm for each new size of picture.
GPU_PROVIDER = "CUDAExecutionProvider", {"cudnn_conv_algo_search": "HEURISTIC"}

_log = logging.getLogger("stream_defence")
Region = tuple[slice, slice]
_Forward = Callable[[Array, Sequence[str]], Sequence[Array]]


class Model:
    """Threads take turns with it. The sides of its input have to be multiples of `stride`.

    With `gpu`, it runs there if ONNX Runtime's build for CUDA is installed.
    """

    def __init__(self, weights: Path, stride: int, *, gpu: bool = False) -> None:
        runtime = gpu_runtime() if gpu else None
        self._forward = _on_gpu(runtime, weights) if runtime else _on_cpu(weights)
        self._stride, self._turn = stride, threading.Lock()

    def run(self, planes: Array, outputs: Sequence[str]) -> list[Array]:
        """`planes` is (n, h, w) float32, and is mirrored out to the stride. So the results may be larger."""
        if any(padding := [-side % self._stride for side in planes.shape[1:]]):
            planes = np.pad(planes, [(0, 0), *((0, more) for more in padding)], "symmetric")
        with self._turn:
            return [result[0] for result in self._forward(np.ascontiguousarray(planes)[None], outputs)]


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


@cache
def gpu_runtime() -> ModuleType | None:
    """ONNX Runtime, if its build for CUDA is installed."""
    try:
        import onnxruntime
    except ImportError:
        return None
    return onnxruntime if GPU_PROVIDER[0] in onnxruntime.get_available_providers() else None


def _on_gpu(runtime: ModuleType, weights: Path) -> _Forward:
    with redirect_stdout(sys.stderr):  # it prints its complaints, and standard output may carry video
        if hasattr(runtime, "preload_dlls"):  # from 1.21, this finds the libraries that pip has installed
            runtime.preload_dlls()
        session = runtime.InferenceSession(weights.read_bytes(), providers=[GPU_PROVIDER])
    if session.get_providers()[0] != GPU_PROVIDER[0]:
        _log.warning("ONNX Runtime cannot use the GPU, so %s runs on the CPU", weights.name)
        return _on_cpu(weights)
    session.disable_fallback()

    def forward(cues: Array, outputs: Sequence[str]) -> Sequence[Array]:
        try:
            return list(session.run(list(outputs), {"cues": cues}))
        except Exception as error:  # its errors share no other base
            raise BackendError(f"a network failed on the GPU ({error}): use the cpu back end") from error

    return forward


def _on_cpu(weights: Path) -> _Forward:
    if sys.version_info >= (3, 15):  # for which ONNX Runtime has no wheel yet
        return _in_opencv(weights)
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = cv2.getNumThreads()
    # Idle threads would spin while other stages need their cores.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_mem_pattern = False  # it would plan a block for each size of picture
    session = onnxruntime.InferenceSession(weights.read_bytes(), options, ["CPUExecutionProvider"])
    return lambda cues, outputs: session.run(list(outputs), {"cues": cues})


def _in_opencv(weights: Path) -> _Forward:
    # From bytes, as OpenCV cannot open every path on Windows.
    net = cv2.dnn.readNetFromONNX(np.fromfile(weights, np.uint8))

    def forward(cues: Array, outputs: Sequence[str]) -> Sequence[Array]:
        net.setInput(cues)
        return net.forward(outputs)

    return forward
