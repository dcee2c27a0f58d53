"""Puts the engine together for a preset."""

from ..backends import open_backend
from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from .analyser import LiveAnalyser
from .analysis import Analyser
from .guidance import UNGUIDED, Guidance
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
    restorer = Restorer(config.radius, LiveFiller(config, backend, pool), guidance.keep)
    return LiveAnalyser(config, guidance, pool), restorer
