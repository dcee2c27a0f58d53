"""The ring's frames as sources of samples.

A frame that has been restored stands in for itself. So what was once uncovered is handed on from frame to
frame, for longer than the window, until its doubt has grown by the mismatches on the way.
"""

from ...backends.interface import Backend
from ...frame import Array
from ..motion.grids import compose, invert
from ..ring import Ring, Slot
from ..view import View
from .alignment import Neighbour


class Window:
    def __init__(self, backend: Backend, past: int) -> None:
        """Only the last `past` restored frames are sources, as each holds what those before it showed."""
        self._backend, self._past = backend, past
        self._restored: dict[int, View] = {}
        self._held: dict[int, View] = {}
        self._forward: dict[int, tuple[View, Array]] = {}

    def advance(self, ring: Ring, index: int) -> None:
        """Let go of what frame `index` and later ones cannot use."""
        for old in [i for i in self._held if i < index - min(ring.radius, self._past) or i == index]:
            self._backend.drop(old)
            del self._held[old]
        self._restored.pop(index - min(ring.radius, self._past) - 1, None)
        self._forward.pop(index, None)

    def remember(self, index: int, restored: View) -> None:
        self._restored[index] = restored

    def hold(self, neighbour: Neighbour) -> None:
        """Make sure that the back end has its pixels, under its index."""
        if self._held.get(neighbour.index) is not neighbour.view and neighbour.view.scene is not None:
            self._backend.hold(neighbour.index, neighbour.view.scene)
            self._held[neighbour.index] = neighbour.view

    def neighbours(self, ring: Ring, centre: Slot) -> list[Neighbour]:
        """The frames on each side whose fence is known, aligned by composing the pairs between."""
        shot, out = ring.window(centre.index), []
        views = {s.index: s.view if s.index > centre.index else self._restored.get(s.index) for s in shot}
        for step in (-1, 1):
            index, flow, gain = centre.index + step, None, 1.0
            while (view := views.get(index)) is not None:
                if step < 0:
                    motion, gain = ring[index + 1].motion, gain * ring[index + 1].gain
                else:
                    motion, gain = self._towards(ring[index], view), gain / ring[index].gain
                flow = motion if flow is None else compose(flow, motion)
                out.append(Neighbour(index, view, flow, gain, abs(index - centre.index)))
                index += step
        return out

    def _towards(self, slot: Slot, view: View) -> Array:
        """The motion from the frame before to this one."""
        if slot.index not in self._forward or self._forward[slot.index][0] is not view:
            self._forward[slot.index] = view, invert(slot.motion)
        return self._forward[slot.index][1]
