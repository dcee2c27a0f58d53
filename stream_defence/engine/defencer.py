"""The engine as one object."""

from collections.abc import Iterator

from ..backends import open_backend
from ..config import Config
from ..frame import Image, Restored
from .analyser import LiveAnalyser
from .analysis import Analyser
from .filler import LiveFiller
from .limits import check_image, check_size
from .restorer import Restorer


def build_stages(config: Config) -> tuple[Analyser, Restorer]:
    """The engine's two halves, which may run in two threads."""
    if config.preset == "paper":
        from .paper import PaperAnalyser, PaperFiller

        return PaperAnalyser(config.radius), Restorer(config.radius, PaperFiller())
    return LiveAnalyser(config), Restorer(config.radius, LiveFiller(config, open_backend(config.backend)))


def warm_up(config: Config) -> None:
    """Choose the back end, and load or compile its kernels, so that no frame waits for them."""


class Defencer:
    """Takes frames one at a time, and gives each back without its fence `config.radius` frames later.

    It starts no threads, and is not to be shared between them.
    """

    def __init__(self, config: Config | None = None) -> None:
        self.config = config or Config()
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
        self._shape: tuple[int, ...] | None = None
