"""Decides, for one shot, whether there is a fence: when to search, what to follow, and what to remove."""

from collections.abc import Mapping

import numpy as np

from ...compute.pool import SERIAL, WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..motion.cuts import has_changed
from .cues import Picture
from .keys import Sighting
from .matte import Matte, Placement
from .network import Network
from .search import POSSIBLE, by_looks, by_motion, glance, sizes
from .track import Track

KEPT, FOUND = 0.1, 0.28
"""Scores from which a fence goes on being removed, and begins to be. The first is also enough for what has
shown a motion of its own."""
CONFIRMED = 0.5
"""What was only `POSSIBLE` is followed to a key frame, and needs this there: the network tends to agree with
its own earlier matte."""
LOOKS_FRAMES, MOTION_FRAMES = 12, 96
"""Frames between searches, while there is no fence."""
MOTION_SPAN = 2
"""Frames over which a search by motion looks for parallax."""


class Finder:
    def __init__(
        self, network: Network, config: Config, index: int, image: Image, mask: Array | None
    ) -> None:
        """Starts on the shot's first frame."""
        self._network, self._config, self._first = network, config, index
        self._sizes = sizes(image.shape[1], image.shape[0], config.detail)
        self._track: Track | None = None
        self._shown = False
        """The track is sure enough for its fence to be removed."""
        self._sighting: Sighting | None = None
        self._ended: dict[int, Placement] = {}
        """Of frames that are not yet due, from tracks that have ended."""
        self._searched: list[Image] = []
        """What each of the latest searches saw, at the smallest size."""
        if self._sizes and mask is not None:
            self._start_from_mask(index, image, mask)
        elif self._sizes:
            self._search(index, image)

    def placement(self, index: int) -> Placement | None:
        """The fence to remove from a frame that is not yet due."""
        followed = self._track.placement(index) if self._track and self._shown else None
        return followed or self._ended.get(index)

    def locate(self, index: int, image: Image, *, still: bool) -> tuple[bool, bool]:
        """The first step for each later frame. Whether a fence carries on steadily, and if it is lost."""
        self._sighting = self._track.locate(index, image, still=still) if self._track else None
        if self._track is None or not self._shown:
            return False, False
        return self._sighting is not None and self._sighting.steady, self._sighting is None

    def update(self, frames: Mapping[int, Image], pool: WorkerPool, *, hurry: bool) -> None:
        """The second step, unless there was a cut. `frames` are those of the shot that are not yet due."""
        index, age = max(frames), max(frames) - self._first
        self._ended = {n: placement for n, placement in self._ended.items() if n in frames}
        if self._track and self._sighting:
            self._track.follow(self._sighting)
            self._judge(frames)
            if self._track and self._track.wants_key(hurry=hurry):
                self._track.start_key(frames[index], pool)
                self._judge(frames)
        elif self._track:
            self._end(frames)
        if self._track or not self._sizes:
            return
        if index - 1 in self._ended:  # it may only have jumped, or grown too large or small for its size
            self._search(index, frames[index])
        elif age % MOTION_FRAMES == self._config.radius and not hurry:
            self._search_by_motion(frames)
        elif age % LOOKS_FRAMES == 0 and self._is_worth_a_search(frames[index], age // LOOKS_FRAMES):
            self._search(index, frames[index])

    def finish(self, frames: Mapping[int, Image]) -> None:
        """The shot has ended, so no later key frame will help its last frames."""
        self._judge(frames, now=True)
        if self._track and self._track.wants_key(ending=True):
            self._track.start_key(frames[max(frames)], SERIAL)
            self._judge(frames, now=True)
        if self._sizes and 0 < max(frames) - self._first < self._config.radius:  # a burst
            if not self._track:
                self._search_by_motion(frames)
            if self._track and self._shown and not self._track.masked:
                self._track.redraw(frames)

    def _judge(self, frames: Mapping[int, Image], needed: float = CONFIRMED, *, now: bool = False) -> None:
        """By the key frame that is ready, if one is."""
        track = self._track
        if track is None or (score := track.take_key(now=now)) is None:
            return
        if score >= (KEPT if self._shown else needed) or track.masked:
            self._shown = True
        else:
            self._shown = self._shown and track.keys > 2  # parallax may overrule what looks alone said
            self._end(frames)

    def _end(self, frames: Mapping[int, Image]) -> None:
        self._ended = {n: placement for n in frames if n < max(frames) and (placement := self.placement(n))}
        self._track = None

    def _search(self, index: int, image: Image) -> None:
        detection = by_looks(self._network, image, self._sizes, self._config.detail)
        if detection.score >= POSSIBLE:
            self._track = Track(self._network, self._config, index, image, detection.matte)
            self._shown = detection.score >= FOUND

    def _search_by_motion(self, frames: Mapping[int, Image]) -> None:
        first, *later = sorted(frames)
        if not later:
            return
        detection = by_motion(
            self._network, frames[first], [frames[n] for n in later[:MOTION_SPAN]], self._sizes
        )
        if detection and detection.score >= POSSIBLE:
            track = Track(self._network, self._config, first, frames[first], detection.matte)
            for index in later:
                if (sighting := track.locate(index, frames[index])) is None:
                    return
                track.follow(sighting)
            self._track, self._shown = track, False
            track.start_key(frames[later[-1]], SERIAL)
            self._judge(frames, KEPT, now=True)

    def _start_from_mask(self, index: int, image: Image, mask: Array) -> None:
        size = min(self._sizes[-1], mask.shape[::-1])
        detection = self._network.detect(Picture.of(image, size))
        matte = Matte(detection.matte.planes * (detection.score >= FOUND), detection.matte.paint)
        marked = np.where(resize(mask, size) > 48, 255, 0).astype(np.uint8)
        self._track, self._shown = Track(self._network, self._config, index, image, matte, marked), True

    def _is_worth_a_search(self, image: Image, turn: int) -> bool:
        """By a glance, unless each size has already had one at this same picture."""
        small = resize(image, self._sizes[0]).copy()
        if len(self._searched) == len(self._sizes) and not any(has_changed(small, s) for s in self._searched):
            return False
        self._searched = [*self._searched, small][-len(self._sizes) :]
        return glance(self._network, image, self._sizes, turn)
