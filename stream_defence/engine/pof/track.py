"""A fence being followed: the network draws it on key frames, and tracking carries it between them."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..motion.cuts import has_changed
from ..motion.planar import flatten
from ..motion.tracker import Fit, Template
from ..motion.warp import Canvas, align, at_rest, bordered, compose, invert
from .cues import Picture
from .edges import extend, incoming
from .mask import with_mask
from .matte import OPACITY, Layer, Matte, Placement
from .network import Network

KEY_FRAMES = 8
"""Frames between key frames, with one refinement. More refinements shorten it."""
NEW_VIEW = 0.15
"""The share of the picture that the fence may cross before a key frame has to draw what has come in."""
SETTLED_KEYS = 3
"""After so many key frames, another on the same picture would change little."""
WHOLE_FRAMES = 24
"""From then on, and with one refinement, the whole fence is drawn only this often. Other key frames draw the
edges."""
CHEAP_AREA = 100_000
"""Pixels of matte, under which it is always drawn whole."""
JUMP = 0.015
"""The share of the picture from the expected motion, as in a burst, at which a frame gets its own matte."""
JOLT = 1.5
"""Pixels from the expected motion, beyond which one refinement is not enough."""
GOOD, LOST = 0.6, 0.25
"""Shares of the key frame's own match: under the first the search widens, and under the second it fails."""
REFERENCE_AGES = (3, 8, 16)
"""In frames. The young ones align best, and the old ones have parallax when the camera is slow."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """A frame at the matte's size, and the fence's motion from it to the newest key frame."""

    index: int
    picture: Image
    motion: Array
    steady: bool = True
    """The fence matched well, and near where it was expected."""


class Track:
    """Starts on a key frame. `mask` is what the user marked there, at the matte's size."""

    def __init__(
        self,
        network: Network,
        config: Config,
        index: int,
        image: Image,
        matte: Matte,
        mask: Array | None = None,
    ) -> None:
        self._network, self._radius, self._steps = network, config.radius, config.refinements
        self._period = max(2, round(KEY_FRAMES / config.refinements**0.7))
        self._size, self._mask, self._start = matte.size, mask, index
        self._seen = deque([Sighting(index, resize(image, self._size), at_rest(self._size))])
        self._velocity: Array | None = None
        self._placements: dict[int, Placement] = {}
        self.keys, self._drawn, self._score = 0, index, 0.0
        self._set_key(matte)

    @property
    def masked(self) -> bool:
        """Some of what the user marked is still in view."""
        return self._mask is not None and bool(self._mask.any())

    def placement(self, index: int) -> Placement | None:
        """For a frame that has not yet been restored."""
        return self._placements.get(index)

    def locate(self, index: int, image: Image) -> Sighting | None:
        """Find the fence in the next frame, unless it is lost. Nothing changes until `follow`."""
        picture, last = resize(image, self._size), self._seen[-1].motion
        fit = self._fit(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), last)
        if fit.match <= LOST * self._match and not self.masked:
            return None
        surprise = np.abs(fit.motion - last - (0 if self._velocity is None else self._velocity)).mean()
        steady = fit.match >= GOOD * self._match and surprise < JUMP * max(self._size)
        return Sighting(index, picture, fit.motion, steady)

    def follow(self, sighting: Sighting) -> None:
        self._velocity = flatten(sighting.motion - self._seen[-1].motion)
        self._seen.append(sighting)
        if len(self._seen) > max(REFERENCE_AGES[-1], self._radius) + 1:
            self._seen.popleft()
        self._placements[sighting.index] = Placement((Layer(self._matte, sighting.motion),))
        self._placements.pop(sighting.index - self._radius - 1, None)

    def wants_key(self, *, hurry: bool = False, ending: bool = False) -> bool:
        newest = self._seen[-1]
        age = newest.index - self._key.index
        crossed = float((np.abs(newest.motion.mean(axis=(1, 2))) / self._size).sum())
        if ending:
            return age > 0 and (self.keys == 1 or crossed > NEW_VIEW / 10)
        if not newest.steady and not hurry:
            return True
        if newest.index - self._start == max(self._radius, REFERENCE_AGES[0]) and age > 1:
            return True  # the last moment at which parallax can help the first frame
        # With a short look-ahead, what comes into view is due before the next key frame draws it.
        if age > 1 and crossed > NEW_VIEW * min(1.0, (self._radius + 1) / self._period) ** 2 * (1 + hurry):
            return True
        due = age > 0 and age % (self._period * (1 + 2 * hurry)) == 0
        if due and self._is_settled():
            return any(incoming(newest.motion, self._size))
        return due and (self.keys < SETTLED_KEYS or has_changed(newest.picture, self._key.picture))

    def add_key(self, image: Image) -> float:
        """Draw the fence again on the newest frame. Returns the network's score."""
        newest, picture = self._seen[-1], Picture.of(image, self._size)
        earlier = Placement((Layer(self._matte, newest.motion),)).draw()
        if self._mask is not None:
            moved = Canvas(np.zeros_like(self._mask[None])).lay(bordered(self._mask[None]), newest.motion)
            # More contrast undoes the blur that moving it adds.
            self._mask = cv2.convertScaleAbs(np.maximum(moved.planes[0], 32) - 32, alpha=4 / 3)
        back = invert(newest.motion)
        self._seen = deque(replace(old, motion=compose(old.motion, back)) for old in self._seen)
        self._seen[-1] = replace(newest, motion=at_rest(self._size))
        if settled := self._is_settled():
            matte = extend(self._network, picture, self._references(), earlier, newest.motion)
        else:
            detection = self._network.detect(picture, self._references(), earlier)
            matte, self._score, self._drawn = detection.matte, detection.score, newest.index
        start, first = max(self._key.index, newest.index - self._radius - 1), self.keys == 1
        self._set_key(matte)
        for old in self._seen:
            if old.index in self._placements and start + (not first) <= old.index < newest.index:
                # The first matte knew no parallax. Later ones fade into each other, so that nothing pops.
                share = 1.0 if first else (old.index - start) / (newest.index - start)
                motion = old.motion
                if not settled:
                    motion = self._template.polish(cv2.cvtColor(old.picture, cv2.COLOR_BGR2GRAY), motion)
                layers = (*self._placements[old.index].layers, Layer(self._matte, motion, share))
                self._placements[old.index] = Placement(layers)
        return self._score

    def redraw(self, frames: Mapping[int, Image]) -> None:
        """Give each frame that is not yet restored a matte of its own, from the frames on both sides."""
        for own in self._seen:
            if own.index in self._placements:
                near = sorted(self._seen, key=lambda other: abs(other.index - own.index))[
                    1 : 1 + len(REFERENCE_AGES)
                ]
                earlier = self._placements[own.index].draw()
                matte = self._network.detect(
                    Picture.of(frames[own.index], self._size), _aligned(own, near), earlier
                ).matte
                self._placements[own.index] = Placement((Layer(matte, at_rest(self._size)),))

    def _is_settled(self) -> bool:
        """The fence is well drawn, and well followed."""
        newest = self._seen[-1]
        recent = newest.index - self._drawn < WHOLE_FRAMES
        costly = self._steps == 1 and self._size[0] * self._size[1] > CHEAP_AREA
        return costly and self.keys >= SETTLED_KEYS and newest.steady and recent

    def _set_key(self, matte: Matte) -> None:
        self._key = key = self._seen[-1]
        self._matte = matte = matte if self._mask is None else with_mask(matte, self._mask, key.picture)
        grey = cv2.cvtColor(key.picture, cv2.COLOR_BGR2GRAY)
        self._template = Template(matte.planes[OPACITY], grey, cv2.cvtColor(matte.paint, cv2.COLOR_BGR2GRAY))
        self._match = self._template.match(grey, key.motion)
        self._placements[key.index] = Placement((Layer(self._matte, key.motion),))
        self.keys += 1

    def _fit(self, grey: Array, last: Array) -> Fit:
        if self._velocity is None:
            return self._template.search(grey, last)
        near = self._template.follow(grey, last + self._velocity, self._steps)
        if np.abs(near.motion - last - self._velocity).mean() > JOLT:
            near = self._template.follow(grey, near.motion, self._steps + 1)
        if near.match >= GOOD * self._match:
            return near
        return max(near, self._template.search(grey, last), key=lambda fit: fit.match)

    def _references(self) -> list[Image]:
        *earlier, newest = self._seen
        span = min(1.0, len(earlier) / REFERENCE_AGES[-1])
        chosen = [earlier[-age] for age in sorted({max(1, round(age * span)) for age in REFERENCE_AGES})]
        return _aligned(newest, [earlier[-1], *chosen])[1:]


def _aligned(own: Sighting, others: Sequence[Sighting]) -> list[Image]:
    """Each with its fence over that of `own`. What one does not reach, the one before it shows."""
    pictures = [own.picture]
    for other in others:
        pictures.append(align(other.picture, compose(own.motion, invert(other.motion)), pictures[-1]))
    return pictures[1:]
