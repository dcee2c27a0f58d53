"""The ring's frames as sources of samples: what is derived from a slot, kept until the slot changes."""

from ...backends.interface import Backend
from ...frame import Array
from ..motion.grids import compose, invert
from ..ring import Ring, Slot
from ..view import clear
from .alignment import Neighbour, Picture


class Window:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._pictures: dict[int, tuple[int, Picture]] = {}
        self._forward: dict[int, tuple[Array, Array]] = {}

    def advance(self, ring: Ring, index: int) -> None:
        """Let go of what frame `index` and later ones cannot use."""
        for old in [i for i in self._pictures if i not in ring]:
            self._backend.drop(old)
            del self._pictures[old]
        self._forward.pop(index, None)

    def picture(self, slot: Slot) -> Picture:
        if slot.index not in self._pictures:
            self._backend.hold(slot.index, slot.image)
        elif self._pictures[slot.index][0] == slot.revision:
            return self._pictures[slot.index][1]
        assert slot.small is not None
        picture = Picture(slot.index, slot.small, clear(slot.pof))
        self._pictures[slot.index] = slot.revision, picture
        return picture

    def neighbours(self, ring: Ring, centre: Slot) -> list[Neighbour]:
        """The frames on each side whose fence is known, aligned by composing the pairs between."""
        found, out = {slot.index for slot in ring.window(centre.index) if slot.reason == "found"}, []
        for step in (-1, 1):
            index, flow, gain = centre.index + step, None, 1.0
            while index in found:
                if step < 0:
                    motion, gain = ring[index + 1].motion, gain * ring[index + 1].gain
                else:
                    motion, gain = self._towards(ring[index]), gain / ring[index].gain
                flow = motion if flow is None else compose(flow, motion)
                out.append(Neighbour(self.picture(ring[index]), flow, gain, abs(index - centre.index)))
                index += step
        return out

    def _towards(self, slot: Slot) -> Array:
        """The motion from the frame before to this one."""
        known = self._forward.get(slot.index)
        if known is None or (known[0] != slot.motion).any():
            known = self._forward[slot.index] = slot.motion.copy(), invert(slot.motion)
        return known[1]
