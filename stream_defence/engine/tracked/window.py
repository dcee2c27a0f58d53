"""The ring's frames as sources of samples.

A frame that has been restored stands in for itself. So what was once uncovered is handed on from frame to
frame, for longer than the window, until its uncertainty has grown by the mismatches on the way.
"""

from dataclasses import replace

from ...backends.interface import Backend, Unmixed
from ...compute.pool import WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..layer.unmix import unmix
from ..motion.grids import compose, invert
from ..motion.view import View
from ..ring import Ring, Slot
from .alignment import Neighbour
from .effort import Effort


class Window:
    def __init__(self, backend: Backend, config: Config, pool: WorkerPool) -> None:
        self._backend, self._config, self._pool = backend, config, pool
        self._thorough = Effort.of(config).thorough
        self._restored: dict[int, View] = {}
        self._held: dict[int, Unmixed] = {}
        self._forward: dict[int, tuple[int, Array]] = {}
        """For each frame: the revision of its fence, and the inverse of the motion that was found with it."""

    def advance(self, ring: Ring, index: int) -> None:
        """Let go of what frame `index` and later ones cannot use."""
        # A few restored frames are enough, as each holds what those before it showed.
        oldest = index - min(ring.radius, self._config.neighbours // 2)
        for old in [i for i in self._held if i < oldest or i == index]:
            self._backend.drop(old)
            del self._held[old]
        self._restored.pop(oldest - 1, None)
        self._forward.pop(index, None)

    def remember(self, index: int, view: View, scene: Unmixed) -> None:
        self._restored[index] = replace(view, uncertainty=scene.uncertainty)
        self._backend.hold(index, scene)
        self._held[index] = scene

    def hold(self, slot: Slot, size: tuple[int, int]) -> Unmixed:
        """A frame's pixels at this (width, height), which the back end then has too, under its index."""
        held = self._held.get(slot.index)
        if held and held.uncertainty.shape == size[::-1]:
            return held
        if slot.small is None:  # it was restored at another effort
            assert held
            scene = Unmixed(*(resize(plane, size) for plane in held))
        else:
            scene = self._as_source(slot, resize(slot.small, size))
        self._backend.hold(slot.index, scene)
        self._held[slot.index] = scene
        return scene

    def source(self, ring: Ring, centre: Slot, away: int, size: tuple[int, int]) -> Unmixed | None:
        """Holds the frame so many after `centre`, if that is of its shot and its fence is known."""
        index = centre.index + away
        if index not in ring or ring[index].shot != centre.shot:
            return None
        known = ring[index].estimate.view if away > 0 else self._restored.get(index)
        return None if known is None else self.hold(ring[index], size)

    def _as_source(self, slot: Slot, image: Image) -> Unmixed:
        if self._thorough:
            return unmix(image, slot.estimate.matte(image, unknown=255), self._pool)[0]
        view = slot.estimate.view
        assert view and view.uncertainty is not None
        return Unmixed(image, resize(view.uncertainty, image.shape[1::-1]))

    def neighbours(self, ring: Ring, centre: Slot) -> list[Neighbour]:
        """The frames on each side whose fence is known, aligned by composing the pairs between."""
        shot, out = ring.window(centre.index), []
        views = {
            s.index: s.estimate.view if s.index > centre.index else self._restored.get(s.index) for s in shot
        }
        for step in (-1, 1):
            index, flow, gain = centre.index + step, None, 1.0
            while (view := views.get(index)) is not None:
                if step < 0:
                    motion, gain = ring[index + 1].estimate.motion, gain * ring[index + 1].estimate.gain
                else:
                    motion, gain = self._towards(ring[index]), gain / ring[index].estimate.gain
                flow = motion if flow is None else compose(flow, motion)
                out.append(Neighbour(index, view, flow, gain, abs(index - centre.index)))
                index += step
        return out

    def _towards(self, slot: Slot) -> Array:
        """The motion from the frame before to this one."""
        assert slot.estimate.fence is not None
        revision = slot.estimate.fence.revision
        if slot.index not in self._forward or self._forward[slot.index][0] != revision:
            self._forward[slot.index] = revision, invert(slot.estimate.motion)
        return self._forward[slot.index][1]
