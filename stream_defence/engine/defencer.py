"""The engine as one object."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from ..backends import open_backend
from ..compute.pool import SERIAL, WorkerPool
from ..config import Config, or_default
from ..frame import Image, Restored
from .analyser import LiveAnalyser
from .analysis import Analyser
from .limits import check_image, check_size
from .restore.filler import LiveFiller
from .restorer import Restorer


def build_stages(config: Config, pool: WorkerPool = SERIAL) -> tuple[Analyser, Restorer]:
    """The engine's two halves, which may run in two threads."""
    backend = open_backend(config.backend, pool)
    if config.preset == "paper":
        from .paper import PaperAnalyser, PaperFiller

        return PaperAnalyser(config.radius), Restorer(config.radius, PaperFiller(backend))
    return LiveAnalyser(config, pool), Restorer(config.radius, LiveFiller(config, backend, pool))


def warm_up(config: Config) -> None:
    """Choose the back end, and load or compile its kernels, so that no frame waits for them."""
    analyser, restorer = build_stages(replace(config, radius=3, neighbours=2))
    if config.preset == "paper":
        from .paper import warm_up as compile_kernels

        return compile_kernels()
    for image in _practice_clip():
        restorer.push(analyser.analyse(image))


def _practice_clip() -> Iterator[Image]:
    """Bars sliding over noise: the least that takes a frame through every kernel."""
    noise = np.random.default_rng(0).integers(100, 256, (24, 32, 3), np.uint8)
    scene = cv2.resize(noise, (128, 96), interpolation=cv2.INTER_CUBIC)
    y, x = np.mgrid[:96, :128]
    for index in range(7):
        image = scene.copy()
        image[((x + 3 * index) % 37 < 4) | ((y + 2 * index) % 41 < 4)] = 0
        yield image


class Defencer:
    """Takes frames one at a time, and gives each back without its fence `config.radius` frames later.

    It starts no threads, and is not to be shared between them.
    """

    _shape: tuple[int, ...] | None

    def __init__(self, config: Config | None = None) -> None:
        self.config = or_default(config)
        self._start()

    def push(self, image: Image) -> Restored | None:
        """Take a (height, width, 3) BGR uint8 frame, which is copied. None for the first M frames."""
        check_image(image, self._shape)
        if self._shape is None:
            check_size(self.config, image.shape[1], image.shape[0])
            self._shape = image.shape
        return self._restorer.push(self._analyser.analyse(image))

    def flush(self) -> Iterator[Restored]:
        """End the stream, and give the frames still held. The next `push` starts a new one, of any size."""
        rest = self._restorer.flush(self._analyser.finish())
        self._start()
        return rest

    def _start(self) -> None:
        self._analyser, self._restorer = build_stages(self.config)
        self._shape = None
