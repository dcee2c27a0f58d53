"""The tracked method's second half: restores one frame from its own light, its window and a guess."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...backends.interface import Backend, Unmixed
from ...compute.pool import WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..finish.enlarge import Repair, detail_lost
from ..finish.status import mean_share
from ..geometry import Geometry
from ..layer.inpaint import guess_step
from ..layer.matte import Matte
from ..layer.unmix import unmix
from ..networks.inpaint import InpaintModel
from ..networks.retouch import Covers
from ..ring import Ring, Slot
from .alignment import choose
from .effort import Effort
from .rtmf import filtered
from .window import Window

GUESS_AREA = 140_000
"""The most squares that a guess has, at a `detail` of 1. It grows with the fourth power of that, and is
a quarter without the network."""
SHARES_LEFT, UNCERTAINTIES_LEFT = (0.75, 0.85), (0.14, 0.17)
"""The network's part in the guess fades in between these shares of the uncertainty that other frames
leave, or between these means of it. It costs as much as all the rest, and adds little where they help."""


@dataclass(frozen=True)
class Filled:
    """One frame, at the size at which it was restored."""

    matte: Matte
    covers: Covers
    scene: Unmixed
    """What the frame and its window show, before anything is guessed."""
    repair: Repair


class TrackedFiller:
    """Takes the frames of one stream in order."""

    def __init__(self, config: Config, backend: Backend, pool: WorkerPool) -> None:
        self._config, self._backend, self._pool = config, backend, pool
        self._thorough = Effort.of(config).thorough
        self.window = Window(backend, config, pool)
        self.inpaint_model = InpaintModel(backend=config.backend)

    def fill(self, ring: Ring, slot: Slot, given: Image, geometry: Geometry, *, hurry: bool) -> Filled:
        """`given` is the frame at the size at which it is to be restored."""
        matte = slot.estimate.matte(given)
        own, opacity = unmix(given, matte, self._pool)
        # R-TMF writes over the uncertainty, which may be the matte's own plane, and later frames' too.
        covered, own = own.uncertainty, Unmixed(own.image, own.uncertainty.copy())
        scene = self._filter(own, ring, slot, geometry, hurry)
        learned = 0.0 if hurry else 1.0 if self._thorough else _need(covered, scene.uncertainty)
        image = self._inpaint(given, opacity, scene, slot.estimate.drawn_width, learned)
        return Filled(
            matte,
            Covers(opacity, covered, scene.uncertainty),
            scene,
            Repair(given, image, cv2.max(opacity, covered), detail_lost(covered)),
        )

    def _filter(self, own: Unmixed, ring: Ring, slot: Slot, geometry: Geometry, hurry: bool) -> Unmixed:
        """The robust temporal median, if other frames show more."""
        config, view = self._config, slot.estimate.view
        assert view is not None
        count, steps = (
            (max(2, config.neighbours // 2), 1) if hurry else (config.neighbours, config.refinements)
        )
        chosen = choose(own.uncertainty, self.window.neighbours(ring, slot), count, geometry)

        def hold(other: int) -> Unmixed:
            return self.window.hold(ring[other], geometry.frame)

        return filtered(own, view, chosen, hold, geometry, self._backend, steps, self._pool)

    def _inpaint(
        self, given: Image, opacity: Array, scene: Unmixed, drawn_width: int, learned: float
    ) -> Image:
        """`learned` is the network's part in the guess, from 0 to 1."""
        most = GUESS_AREA * self._config.detail**4 / (1 if learned else 4)
        step = guess_step(given.shape[1] / drawn_width, opacity.size, most)
        return self.inpaint_model.fill(given, opacity, scene, step, learned, self._pool)


def _need(covered: Array, left: Array) -> float:
    """Returns the need of the inpainting network, from the uncertainty before R-TMF and after it."""
    mean = mean_share(left)
    share = mean / (mean_share(covered) + 1e-6)
    return float(max(np.interp(share, SHARES_LEFT, (0, 1)), np.interp(mean, UNCERTAINTIES_LEFT, (0, 1))))
