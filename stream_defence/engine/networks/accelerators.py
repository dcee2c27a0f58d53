"""Decides whether the networks run on a GPU, by a trial there and on the CPU."""

import logging
import sys
import threading
import timeit
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ...errors import BackendError
from ...frame import Array
from .sessions import MODELS, Forward, on_cpu

TRIAL_SHAPE = (1, 16, 384, 640)
"""That of the matte network's input in the trial."""
TOLERANCE = 0.01
"""The mean by which its results, from 0 to 1, may differ from the CPU's. A GPU may round to 16 bits."""
SHAPES = 8
"""For which a network keeps a session. cuDNN's plan is kept only for a session's last shape."""

_log = logging.getLogger("stream_defence")
_redirecting = threading.Lock()


@dataclass(frozen=True)
class Accelerator:
    name: str
    provider: str
    """ONNX Runtime's name for it."""
    options: dict[str, str] = field(default_factory=dict, compare=False)

    def load(self, weights: Path) -> Forward:
        """Returns the network. Any failure shows when it is run, as a missing cuDNN does only then."""
        import onnxruntime

        @lru_cache(SHAPES)
        def session(shape: tuple[int, ...]) -> onnxruntime.InferenceSession:
            # It prints its complaints, and standard output may carry video.
            with _redirecting, redirect_stdout(sys.stderr):
                made = onnxruntime.InferenceSession(
                    weights.read_bytes(), None, [(self.provider, self.options)]
                )
            if made.get_providers()[0] != self.provider:
                raise BackendError("ONNX Runtime could not start it")
            made.disable_fallback()
            return made

        return lambda cues, outputs: session(cues.shape).run(list(outputs), {"cues": cues})


ACCELERATORS: Sequence[Accelerator] = (
    # By default, cuDNN would time every algorithm for each new size of picture.
    Accelerator("CUDA", "CUDAExecutionProvider", {"cudnn_conv_algo_search": "HEURISTIC"}),
    Accelerator("Core ML", "CoreMLExecutionProvider", {"ModelFormat": "MLProgram"}),
)


@dataclass(frozen=True)
class Trial:
    accelerator: Accelerator | None
    """One that gives the CPU's answer."""
    detail: str
    """Where the networks will run, and why."""
    faster: bool = False


def choose(backend: str) -> Accelerator | None:
    """Returns where that back end runs the networks, or None for the CPU."""
    found = None if backend == "cpu" else trial()
    return found.accelerator if found and (found.faster or backend == "cuda") else None


@cache
def trial() -> Trial:
    """Tries the first accelerator that ONNX Runtime was built for, once a process."""
    if sys.version_info >= (3, 15):
        return Trial(None, "on the CPU, in OpenCV: ONNX Runtime has no wheel for this Python")
    import onnxruntime

    built = [one for one in ACCELERATORS if one.provider in onnxruntime.get_available_providers()]
    if not built:
        return Trial(None, "on the CPU: this build of ONNX Runtime has no GPU")
    name = built[0].name
    try:
        if name == "CUDA":
            with _redirecting, redirect_stdout(sys.stderr):
                onnxruntime.preload_dlls()  # those that pip has installed
        faster = _beats_the_cpu(built[0])
    except Exception as error:  # its errors share no other base
        detail = f"on the CPU: {name} failed a trial run ({cause(error)})"
        _log.warning("the networks run %s", detail)
        return Trial(None, detail)
    return Trial(built[0], f"on {name}" if faster else f"on the CPU, which is faster than {name}", faster)


def cause(error: Exception) -> str:
    """Returns its message on one line."""
    return " ".join(str(error).split()) or type(error).__name__


def _beats_the_cpu(accelerator: Accelerator) -> bool:
    weights, cues = MODELS / "matte.onnx", np.random.default_rng(0).random(TRIAL_SHAPE, np.float32)

    def timed(forward: Forward) -> tuple[Array, float]:
        (answer,) = forward(cues, ["fine"])
        return answer, min(timeit.repeat(lambda: forward(cues, ["fine"]), number=1, repeat=2))

    (ours, seconds), (theirs, cpu_seconds) = timed(accelerator.load(weights)), timed(on_cpu(weights))
    if not np.abs(ours - theirs).mean() <= TOLERANCE:
        raise BackendError("its answer differs from the CPU's")
    return seconds < cpu_seconds
