"""The method of Mu, Liu and Yan, "Video De-fencing" (2014), with the corrections in docs/paper.md."""

from .analyser import PaperAnalyser
from .filler import PaperFiller
from .flow import warm_up

__all__ = ["PaperAnalyser", "PaperFiller", "warm_up"]
