"""A fence being followed: the network draws it on key frames, and tracking carries it between them."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...compute.pool import WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..guidance.painting import Step
from ..guidance.presence import PRESENCE_FRAMES
from ..layer.matte import Layer, WarpedMatte
from ..motion.cuts import has_changed
from ..motion.planar import flatten
from ..motion.tracker import FAR_PENALTY, Fit
from ..motion.warp import at_rest, compose, invert
from ..networks.cues import Picture
from .edges import incoming
from .effort import Effort
from .keys import LEAST_MATCH, REFERENCE_AGES, Key, Models, Registration, aligned, draw_key
from .search import Followed

NEW_VIEW = 0.15
"""The share of the picture that the fence may cross before a key frame has to draw what has come in."""
SETTLED_KEYS = 3
"""After so many key frames, another on the same picture would change little."""
JUMP = 0.015
"""The share of the picture from the expected motion, as in a burst, at which a frame gets its own matte."""
JOLT = 1.5
"""Pixels from the expected motion, beyond which one refinement is not enough."""
STEADY_PENALTY = 0.02
"""In place of `FAR_PENALTY`, after a frame that came where it was expected: a camera seldom jumps."""
GOOD, LOST = 0.6, 0.25
"""Shares of the key frame's own match: under the first the search widens, and under the second it fails."""
FADED = 0.5
"""The share of its best match since its presence was last judged, at which a fence may have left."""
WHOLE_FENCE = 0.02
"""The share of the picture from which marks are taken for the fence itself, and not for touches to it."""


class Track:
    """Starts on the key frame `first`. `kept` is the least log-odds of presence, or None for any."""

    def __init__(self, models: Models, config: Config, first: Key, kept: float | None) -> None:
        self._models, self._radius, self._steps = models, config.radius, config.refinements
        self._effort, self.kept = Effort.of(config), kept
        self._key, self._size, self.start = first, first.matte.size, first.index
        self._seen = deque([Registration(first.index, first.picture, at_rest(self._size))])
        self._velocity: Array | None = None
        self._fences = {first.index: WarpedMatte((Layer(first.matte, self._seen[0].motion),))}
        self._coming: tuple[int, Callable[[], Key]] | None = None
        """The frame at which the next key is taken up, and what waits for it."""
        self.keys, self._drawn, self._judged = 1, first.index, first.index
        self._judged_match = first.match

    @property
    def marked(self) -> bool:
        """Some of what a user marked as fence is still in view."""
        return self._key.marked > 0

    @property
    def drawn(self) -> bool:
        """The network's matte is in use, and not the marks alone."""
        return self._key.present

    @property
    def led_by_marks(self) -> bool:
        """They show the whole fence, so no search may put another layer in its place."""
        return self._key.marked > WHOLE_FENCE

    @property
    def match(self) -> float:
        """That of the latest key frame."""
        return self._key.match

    def fence(self, index: int) -> WarpedMatte | None:
        """For a frame that has not yet been restored."""
        return self._fences.get(index)

    def picture(self, index: int) -> Image | None:
        """A recent frame at the matte's size."""
        return next((seen.picture for seen in self._seen if seen.index == index), None)

    def locate(self, index: int, image: Image, *, still: bool = False) -> Registration | None:
        """Find the fence in the next frame, unless it is lost. Nothing changes until `follow`."""
        if still:
            return replace(self._seen[-1], index=index, steady=True, still=True)
        picture, last = resize(image, self._size), self._seen[-1].motion
        fit = self._fit(cv2.transform(picture, self._key.colour_weights), last)
        # Marks over something faint give too little of a match to tell a loss by.
        telling = self._key.match >= LEAST_MATCH if self.led_by_marks else self.drawn
        if fit.match <= LOST * self._key.match and telling:
            return None
        surprise = np.abs(fit.motion - last - (0 if self._velocity is None else self._velocity)).mean()
        steady = fit.match >= GOOD * self._key.match and surprise < JUMP * max(self._size)
        return Registration(index, picture, fit.motion, steady)

    def step(self, registration: Registration) -> Step:
        """From a frame that has been located to the one before."""
        return Step(compose(registration.motion, invert(self._seen[-1].motion)), self._size)

    def follow(self, registration: Registration) -> None:
        last = self._seen[-1]
        self._velocity = flatten(registration.motion - last.motion)
        self._seen.append(registration)
        if len(self._seen) > max(REFERENCE_AGES[-1], self._radius) + 1:
            self._seen.popleft()
        fence = WarpedMatte((Layer(self._key.matte, registration.motion),))
        self._fences[registration.index] = self._fences[last.index] if registration.still else fence
        self._fences.pop(registration.index - self._radius - 1, None)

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
        ahead = self._radius - self._effort.key_lag
        if newest.index - self.start == max(ahead, REFERENCE_AGES[0]) and age > 1:
            return True  # the last moment at which parallax can help the first frame
        if age > 1 and crossed > NEW_VIEW * (1 + hurry):
            return True
        due = age % (self._effort.key_frames * (1 + hurry)) == 0
        if due and self._is_settled():
            return any(incoming(newest.motion, self._size))
        return due and (self.keys < SETTLED_KEYS or has_changed(newest.picture, self._key.picture))

    def start_key(self, image: Image, pool: WorkerPool, marks: Array | None, *, anew: bool = False) -> None:
        """Begin to draw the fence again, on the newest frame. If `anew`, all of it, even if settled."""
        newest, faded = self._seen[-1], self._key.match < FADED * self._judged_match
        whole = anew or faded or not self._is_settled()
        self._drawn = newest.index if whole else self._drawn
        kept = None
        # A fence that still shows clearly is not judged again, as one doubtful frame would bring it back.
        if faded or (not self.drawn and whole and newest.index >= self._judged + PRESENCE_FRAMES):
            kept, self._judged, self._judged_match = self.kept, newest.index, self._key.match
        work = partial(
            draw_key, self._models, self._key, list(self._seen), image, marks, whole=whole, kept=kept
        )
        self._coming = newest.index + self._effort.key_lag * newest.steady, pool.start(work)

    def take_key(self, *, now: bool = False) -> Key | None:
        """Go over to the key frame that was started, if its time has come."""
        newest = self._seen[-1]
        if self._coming is None or (newest.index < self._coming[0] and newest.steady and not now):
            return None
        key, self._coming = self._coming[1](), None
        start, first = max(self._key.index, newest.index - self._radius - 1), self.keys == 1
        self._key, self.keys = key, self.keys + 1
        self._judged_match = max(self._judged_match, key.match)
        back = invert(next(old.motion for old in self._seen if old.index == key.index))
        self._seen = deque(
            replace(old, motion=at_rest(self._size) if old.index == key.index else compose(old.motion, back))
            for old in self._seen
        )
        for old in self._seen:
            if old.index in self._fences and old.index >= start + (not first):
                motion = old.motion
                if self._drawn == key.index != old.index:
                    motion = key.template.polish(cv2.transform(old.picture, key.colour_weights), motion)
                # The first matte knew no parallax. Later ones fade into each other, so that nothing pops.
                share = 1.0 if first else min(1.0, (old.index - start) / (key.index - start))
                under = self._fences[old.index].layers if old.index < key.index else ()
                self._fences[old.index] = WarpedMatte(
                    (*under, Layer(key.matte, motion, share)), not first and newest.steady
                )
        return key

    def redraw(self, frames: Mapping[int, Image]) -> None:
        """Give each frame that is not yet restored a matte of its own, from the frames on both sides."""
        for own in self._seen:
            if own.index in self._fences:
                near = sorted(self._seen, key=lambda other: abs(other.index - own.index))
                references = aligned(own, near[1 : 1 + len(REFERENCE_AGES)])
                picture, earlier = (
                    Picture.of(frames[own.index], self._size),
                    self._fences[own.index].draw(),
                )
                matte = self._models.matte.detect(picture, references, earlier).matte
                self._fences[own.index] = WarpedMatte((Layer(matte, at_rest(self._size)),))

    def as_followed(self, first: int, later: Sequence[int]) -> Followed:
        """For frames that are not yet due."""
        means = {seen.index: seen.motion.mean(axis=(1, 2)) / self._size[0] for seen in self._seen}
        return Followed(self._fences[first].draw(), [means[first] - means[index] for index in later])

    def _is_settled(self) -> bool:
        """The fence is well drawn, and well followed."""
        newest = self._seen[-1]
        recent = newest.index - self._drawn < self._effort.whole_frames(self._size)
        return self.keys >= SETTLED_KEYS and newest.steady and recent

    def _fit(self, grey: Array, last: Array) -> Fit:
        template = self._key.template
        if self._velocity is None:
            return template.search(grey, last)
        expected, penalty = last + self._velocity, STEADY_PENALTY if self._seen[-1].steady else FAR_PENALTY
        near = template.follow(grey, expected, self._steps)
        if np.abs(near.motion - expected).mean() > JOLT:
            fits = [
                template.follow(grey, near.motion, self._steps + 1),
                template.refine(grey, expected, self._steps + 1),
            ]
            near = template.choose(grey, fits, expected, penalty)
        if near.match >= GOOD * self._key.match:
            return near
        fits = [near, template.search(grey, last)]
        # In a burst, the next jump may end beyond the reach of a search from the last place.
        if np.abs(self._velocity).mean() > JUMP * max(self._size):
            fits.append(template.search(grey, expected))
        return template.choose(grey, fits, expected, penalty)
