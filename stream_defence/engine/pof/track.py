"""A fence being followed: the network draws it on key frames, and tracking carries it between them."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...compute.pool import WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..motion.cuts import has_changed
from ..motion.planar import flatten
from ..motion.tracker import Fit
from ..motion.warp import at_rest, compose, invert
from .cues import Picture
from .edges import incoming
from .keys import REFERENCE_AGES, Key, Sighting, aligned, draw_key
from .matte import Layer, Matte, Placement
from .network import Network

KEY_FRAMES = 8
"""Frames between key frames, with one refinement. More refinements shorten it."""
KEY_LAG = 2
"""Frames by which a key frame's matte comes late, with one refinement, so that tracking need not wait."""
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
        self._lag = min(KEY_LAG, config.radius // 3) if config.refinements == 1 else 0
        self._size, self._start = matte.size, index
        self._seen = deque([Sighting(index, resize(image, self._size), at_rest(self._size))])
        self._velocity: Array | None = None
        self._key = Key.of(self._seen[0], matte, mask, 0.0)
        self._placements = {index: Placement((Layer(self._key.matte, self._seen[0].motion),))}
        self._coming: tuple[int, Callable[[], Key]] | None = None
        """The frame at which the next key is taken up, and what waits for it."""
        self.keys, self._drawn = 1, index

    @property
    def masked(self) -> bool:
        """Some of what the user marked is still in view."""
        return self._key.mask is not None and bool(self._key.mask.any())

    def placement(self, index: int) -> Placement | None:
        """For a frame that has not yet been restored."""
        return self._placements.get(index)

    def locate(self, index: int, image: Image, *, still: bool = False) -> Sighting | None:
        """Find the fence in the next frame, unless it is lost. Nothing changes until `follow`."""
        if still:
            return replace(self._seen[-1], index=index, steady=True)
        picture, last = resize(image, self._size), self._seen[-1].motion
        fit = self._fit(cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY), last)
        if fit.match <= LOST * self._key.match and not self.masked:
            return None
        surprise = np.abs(fit.motion - last - (0 if self._velocity is None else self._velocity)).mean()
        steady = fit.match >= GOOD * self._key.match and surprise < JUMP * max(self._size)
        return Sighting(index, picture, fit.motion, steady)

    def follow(self, sighting: Sighting) -> None:
        last = self._seen[-1]
        self._velocity = flatten(sighting.motion - last.motion)
        self._seen.append(sighting)
        if len(self._seen) > max(REFERENCE_AGES[-1], self._radius) + 1:
            self._seen.popleft()
        placement = Placement((Layer(self._key.matte, sighting.motion),))
        self._placements[sighting.index] = (
            self._placements[last.index] if sighting.motion is last.motion else placement
        )
        self._placements.pop(sighting.index - self._radius - 1, None)

    def wants_key(self, *, hurry: bool = False, ending: bool = False) -> bool:
        newest = self._seen[-1]
        age = newest.index - self._key.index
        if self._coming or not age:
            return False
        crossed = float((np.abs(newest.motion.mean(axis=(1, 2))) / self._size).sum())
        if ending:
            return self.keys == 1 or crossed > NEW_VIEW / 10
        if not newest.steady and not hurry:
            return True
        ahead = self._radius - self._lag
        if newest.index - self._start == max(ahead, REFERENCE_AGES[0]) and age > 1:
            return True  # the last moment at which parallax can help the first frame
        # With a short look-ahead, what comes into view is due before the next key frame draws it.
        if age > 1 and crossed > NEW_VIEW * min(1.0, (self._radius + 1) / self._period) ** 2 * (1 + hurry):
            return True
        due = age % (self._period * (1 + 2 * hurry)) == 0
        if due and self._is_settled():
            return any(incoming(newest.motion, self._size))
        return due and (self.keys < SETTLED_KEYS or has_changed(newest.picture, self._key.picture))

    def start_key(self, image: Image, pool: WorkerPool) -> None:
        """Begin to draw the fence again, on the newest frame."""
        newest, whole = self._seen[-1], not self._is_settled()
        self._drawn = newest.index if whole else self._drawn
        work = partial(draw_key, self._network, self._key, list(self._seen), image, whole=whole)
        self._coming = newest.index + self._lag * newest.steady, pool.start(work)

    def take_key(self, *, now: bool = False) -> float | None:
        """Go over to the key frame that was started, if its time has come. Returns the network's score."""
        newest = self._seen[-1]
        if self._coming is None or (newest.index < self._coming[0] and newest.steady and not now):
            return None
        key, self._coming = self._coming[1](), None
        start, first = max(self._key.index, newest.index - self._radius - 1), self.keys == 1
        self._key, self.keys = key, self.keys + 1
        back = invert(next(old.motion for old in self._seen if old.index == key.index))
        self._seen = deque(
            replace(old, motion=at_rest(self._size) if old.index == key.index else compose(old.motion, back))
            for old in self._seen
        )
        for old in self._seen:
            if old.index in self._placements and old.index >= start + (not first):
                motion = old.motion
                if self._drawn == key.index != old.index:
                    motion = key.template.polish(cv2.cvtColor(old.picture, cv2.COLOR_BGR2GRAY), motion)
                # The first matte knew no parallax. Later ones fade into each other, so that nothing pops.
                share = 1.0 if first else min(1.0, (old.index - start) / (key.index - start))
                under = self._placements[old.index].layers if old.index < key.index else ()
                self._placements[old.index] = Placement(
                    (*under, Layer(key.matte, motion, share)), not first and newest.steady
                )
        return key.score

    def redraw(self, frames: Mapping[int, Image]) -> None:
        """Give each frame that is not yet restored a matte of its own, from the frames on both sides."""
        for own in self._seen:
            if own.index in self._placements:
                near = sorted(self._seen, key=lambda other: abs(other.index - own.index))
                references = aligned(own, near[1 : 1 + len(REFERENCE_AGES)])
                picture, earlier = (
                    Picture.of(frames[own.index], self._size),
                    self._placements[own.index].draw(),
                )
                matte = self._network.detect(picture, references, earlier).matte
                self._placements[own.index] = Placement((Layer(matte, at_rest(self._size)),))

    def _is_settled(self) -> bool:
        """The fence is well drawn, and well followed."""
        newest = self._seen[-1]
        recent = newest.index - self._drawn < WHOLE_FRAMES
        costly = self._steps == 1 and self._size[0] * self._size[1] > CHEAP_AREA
        return costly and self.keys >= SETTLED_KEYS and newest.steady and recent

    def _fit(self, grey: Array, last: Array) -> Fit:
        template = self._key.template
        if self._velocity is None:
            return template.search(grey, last)
        near = template.follow(grey, last + self._velocity, self._steps)
        if np.abs(near.motion - last - self._velocity).mean() > JOLT:
            near = template.follow(grey, near.motion, self._steps + 1)
        if near.match >= GOOD * self._key.match:
            return near
        return max(near, template.search(grey, last), key=lambda fit: fit.match)
