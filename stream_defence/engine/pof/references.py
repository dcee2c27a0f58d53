"""The earlier frames against which a new one is weighed. They are kept by parallax, not by age."""

import numpy as np

from ..motion.flow import refine_flow
from ..motion.grids import compose, still
from ..view import View
from .evidence import Witness

LEAST_PARALLAX = 1.5
"""Working pixels: less shows nothing new."""
KEPT, SPACING = 8, 3.0
"""So many frames, so many working pixels of parallax apart."""
BASELINES = (4.0, 9.0, 16.0)
"""Working pixels of parallax to the chosen ones: near ones match best, far ones clear a thick bar."""


class Witnesses:
    def __init__(self) -> None:
        self._kept: list[Witness] = []

    def views(self) -> list[View]:
        return [witness.view for witness in self._kept]

    def advance(self, view: View) -> None:
        """Make them witnesses of the next frame, which may join them."""
        self._kept = [
            Witness(old.view, compose(view.flow, old.flow), view.gain * old.gain) for old in self._kept
        ]
        if not self._kept or view.parallax_to(self._kept[-1].view) >= SPACING:
            self._kept.append(Witness(view, still(view.grey.shape), 1.0))
        if len(self._kept) > KEPT:
            self._kept.pop(0).view.shed()

    def choose(self, view: View) -> list[Witness]:
        """The nearest to each baseline, with their motions refined."""
        apart = np.array([view.parallax_to(other) for other in self.views()])
        apart[apart < LEAST_PARALLAX] = np.inf
        chosen = []
        for baseline in BASELINES:
            n = int(np.abs(np.log(apart / baseline)).argmin())
            if np.isfinite(apart[n]):
                old, apart[n] = self._kept[n], np.inf
                if old.view.index < view.index - 1:
                    self._kept[n] = Witness(
                        old.view, *refine_flow(view.scene, old.view.scene, old.flow, old.gain, (1,))
                    )
                chosen.append(self._kept[n])
        return chosen
