"""Puts the engine together for a preset."""

from ..backends import open_backend
from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from ..presets import PRESETS, Method
from .analysis import Analyser
from .filler import FenceFiller
from .guidance.given import UNGUIDED, Guidance
from .guidance.mender import Mender
from .restorer import Filler, Restorer
from .tracked.analyser import LiveAnalyser
from .tracked.second_pass import SecondPass


def build_stages(
    config: Config, pool: WorkerPool = SERIAL, guidance: Guidance = UNGUIDED
) -> tuple[Analyser, Restorer]:
    """The engine's two halves, which may run in two threads."""
    backend = open_backend(config.backend, pool)
    if (method := PRESETS[config.preset].method) is Method.PAPER:
        from .paper import PaperAnalyser, PaperFiller

        return PaperAnalyser(config.radius), Restorer(config.radius, PaperFiller(backend))
    filler: Filler = FenceFiller(config, backend, pool)
    if method is Method.REFINED and guidance.fence is None:
        filler = SecondPass(filler, config, pool)
    if guidance.strokes:
        filler = Mender(filler, guidance, lambda told: build_stages(config, pool, told))
    return LiveAnalyser(config, guidance, pool), Restorer(config.radius, filler, guidance.keep)
