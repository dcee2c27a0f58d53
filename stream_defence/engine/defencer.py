"""The engine as one object."""

from collections.abc import Iterator

from ..backends import open_backend
from ..compute.pool import SERIAL, WorkerPool
from ..config import Config, or_default
from ..errors import UsageError
from ..frame import Array, Image, Restored
from .analyser import LiveAnalyser
from .analysis import Analyser
from .guidance import UNGUIDED, Guidance
from .limits import check_image, check_size
from .pof.mask import check_mask
from .restore.filler import LiveFiller
from .restorer import Restorer


def build_stages(
    config: Config, pool: WorkerPool = SERIAL, guidance: Guidance = UNGUIDED
) -> tuple[Analyser, Restorer]:
    """The engine's two halves, which may run in two threads."""
    backend = open_backend(config.backend, pool)
    if config.preset == "paper":
        from .paper import PaperAnalyser, PaperFiller

        return PaperAnalyser(config.radius), Restorer(config.radius, PaperFiller(backend))
    return LiveAnalyser(config, guidance, pool), Restorer(config.radius, LiveFiller(config, backend, pool))


def accept_mask(config: Config, mask: object) -> Array | None:
    """A checked copy of the mask that a caller gave, if any."""
    if mask is not None and config.preset == "paper":
        raise UsageError("the paper preset cannot use a mask: choose live or best")
    return None if mask is None else check_mask(mask)


class Defencer:
    """Takes frames one at a time, and gives each back without its fence `config.radius` frames later.

    It starts no threads, and is not to be shared between them. `mask` marks the fence in the first frame,
    white on black.
    """

    _shape: tuple[int, ...] | None

    def __init__(self, config: Config | None = None, *, mask: Array | None = None) -> None:
        self.config = or_default(config)
        self._start(accept_mask(self.config, mask))

    def push(self, image: Image) -> Restored | None:
        """Take a (height, width, 3) BGR uint8 frame, which is copied. None for the first M frames."""
        check_image(image, self._shape)
        if self._shape is None:
            check_size(self.config, image.shape[1], image.shape[0])
        analysis = self._analyser.analyse(image.copy())
        self._shape = image.shape
        return self._restorer.push(analysis)

    def flush(self) -> Iterator[Restored]:
        """End the stream, and give the frames still held. The next `push` starts a new one, of any size."""
        rest = self._restorer.flush(self._analyser.finish())
        self._start(None)
        return rest

    def _start(self, mask: Array | None) -> None:
        self._analyser, self._restorer = build_stages(self.config, guidance=Guidance(mask))
        self._shape = None
