"""Loads a network for the CPU."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np

from ...frame import Array

MODELS = Path(__file__).with_name("weights")

Forward = Callable[[Array, Sequence[str]], Sequence[Array]]
"""From a batch of cues, and the names of the results that are wanted, to those."""


def on_cpu(weights: Path) -> Forward:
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


def _in_opencv(weights: Path) -> Forward:
    # From bytes, as OpenCV cannot open every path on Windows.
    net = cv2.dnn.readNetFromONNX(np.fromfile(weights, np.uint8))

    def forward(cues: Array, outputs: Sequence[str]) -> Sequence[Array]:
        net.setInput(cues)
        return net.forward(outputs)

    return forward
