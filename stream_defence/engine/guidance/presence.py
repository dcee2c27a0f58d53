"""The presence network, which says whether a picture was taken through a fence. See docs/network.md."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...frame import Array, Image
from ..geometry import resize
from ..networks.runtime import Model
from ..networks.sessions import MODELS

STRIDE = 32
PRESENCE_FRAMES = 12
"""Frames from one judgement of a shot to the next, at least."""
VIEW_AREAS = (208 * 208, 416 * 416)
"""Pixels at which a picture is judged. The first shows wide bars and heavy blur, and the second fine mesh."""
WEIGHTS = (MODELS / "presence.onnx", MODELS / "presence-second.onnx")
"""From two runs of training. Each is fooled by look-alikes of its own, so their mean raises fewer alarms."""


class PresenceModel:
    def __init__(self, weights: Sequence[Path] = WEIGHTS, *, backend: str = "cpu") -> None:
        self._models = [Model(one, STRIDE, backend) for one in weights]

    def log_odds(self, image: Image) -> float:
        """Of a fence, calibrated on pictures of which half have one."""
        return max(map(self._judge, views(image)))

    def reaches(self, image: Image, log_odds: float) -> bool:
        """Says whether any view does, and looks no further than the first that does."""
        return any(self._judge(view) >= log_odds for view in views(image))

    def _judge(self, view: Image) -> float:
        planes = cues(view)
        return float(np.mean([model.run(planes, ["log_odds"])[0] for model in self._models]))


def views(image: Image) -> Iterator[Image]:
    """The picture at each of `VIEW_AREAS`, but not enlarged for the second."""
    height, width = image.shape[:2]
    first, second = ((area / (width * height)) ** 0.5 for area in VIEW_AREAS)
    sizes = (
        (STRIDE * max(1, round(width * zoom / STRIDE)), STRIDE * max(1, round(height * zoom / STRIDE)))
        for zoom in (first, max(first, min(second, 1)))
    )
    return (resize(image, size) for size in dict.fromkeys(sizes))


def cues(image: Image) -> Array:
    """(3, h, w) float32 of about unit size."""
    return (image.transpose(2, 0, 1) - np.float32(120)) * np.float32(1 / 60)
