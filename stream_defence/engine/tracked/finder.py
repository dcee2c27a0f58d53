"""Decides, for one shot, whether there is a fence: when to search, what to follow, and what to remove."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ...compute.pool import SERIAL, WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..geometry import resize
from ..guidance.painting import ADDED, FENCE, Step, share_of
from ..guidance.presence import PRESENCE_FRAMES
from ..layer.matte import Matte, WarpedMatte
from ..motion.cuts import has_changed
from ..networks.matte import Detection
from .effort import Effort
from .keys import LEAST_MATCH, Key, Models, Registration
from .search import Slide, by_looks, by_motion, sizes, slide_to
from .track import Track

FOUND, KEPT = 1.75, -1.0
"""Log-odds of presence. A fence is first removed at the one, and goes on being removed down to the other."""
LEAST_SHARE = 0.15
"""A fence is given up when the matte network, which sees its parallax, finds it on less of the picture."""
RIVAL_MATCH = 0.3
"""The share of a followed layer's match that another needs. A bold, dense mesh pulls the scene's flow with
it, and the scene then seems to be what slides, but its matte has under a fifth."""
MOTION_FRAMES = 96
"""Frames between searches by motion, while there is no fence."""
MOTION_SPAN = 2
"""Frames over which a search by motion looks for parallax."""


@dataclass(frozen=True)
class Seed:
    """A frame's fence, known from other frames."""

    matte: Matte
    by_looks: bool
    """It is given up when it no longer looks like a fence."""


class Finder:
    def __init__(
        self,
        models: Models,
        config: Config,
        index: int,
        image: Image,
        marks: Array | None,
        *,
        searching: bool,
    ) -> None:
        """Starts on the shot's first frame. Unless `searching`, it waits for a seed while it has no fence."""
        self._models, self._config, self._first, self._searching = models, config, index, searching
        self._marks, self._fresh = marks, False
        self._sizes = sizes(image.shape[1], image.shape[0], config.detail)
        self._kept = None if config.assume_fence else KEPT
        self._track: Track | None = None
        self._registration: Registration | None = None
        self._ended: dict[int, WarpedMatte] = {}
        """Of frames that are not yet due, from tracks that have ended."""
        self._searched: Image | None = None
        """What the latest search saw, at the smallest size."""
        self._slides: dict[tuple[int, int], Callable[[], Slide | None]] = {}
        """What waits for the slides between pairs of frames, which the next search by motion will want."""
        if self._sizes:
            self._search(index, image, FOUND)

    @property
    def is_idle(self) -> bool:
        """It draws no fence, though the frames are large enough for one."""
        return bool(self._sizes) and not (self._track and (self._track.drawn or self._track.led_by_marks))

    @property
    def by_looks(self) -> bool:
        """As in `Seed`."""
        return self._track is None or self._track.kept is not None

    def fence(self, index: int) -> WarpedMatte | None:
        """The one to remove from a frame that is not yet due."""
        return (self._track and self._track.fence(index)) or self._ended.get(index)

    def picture(self, index: int) -> Image | None:
        """That frame at the size of its matte, if tracking has shrunk it already."""
        return self._track.picture(index) if self._track else None

    def locate(self, index: int, image: Image, *, still: bool) -> tuple[bool, bool]:
        """The first step for each later frame. Whether a fence carries on steadily, and if it is lost."""
        if self._track is None:
            return False, False
        self._registration = self._track.locate(index, image, still=still)
        return self._registration is not None and self._registration.steady, self._registration is None

    def step(self) -> Step | None:
        """The fence's motion from the frame that has been located to the one before."""
        return self._track.step(self._registration) if self._track and self._registration else None

    def mark(self, marks: Array | None, *, fresh: bool) -> None:
        """Those of the frame that has been located. If `fresh`, they say what was not known before."""
        self._marks, self._fresh = marks, fresh and share_of(marks, ADDED) > 0

    def resume(self, frames: Mapping[int, Image], seed: Seed) -> None:
        """Go on from a seed of the newest frame."""
        self._end(frames)
        first = Key.first(max(frames), frames[max(frames)], Detection(seed.matte, 1.0), self._marks)
        self._track = Track(self._models, self._config, first, self._kept if seed.by_looks else None)

    def update(self, frames: Mapping[int, Image], pool: WorkerPool, *, hurry: bool) -> None:
        """The second step, unless there was a cut. `frames` are those of the shot that are not yet due."""
        index, age = max(frames), max(frames) - self._first
        self._ended = {n: fence for n, fence in self._ended.items() if n in frames}
        if self._fresh and self._track and not self._track.drawn:
            self._end(frames)
        if self._track and self._registration:
            self._track.follow(self._registration)
            self._judge(frames, now=self._fresh)
            if self._track and (self._fresh or self._track.wants_key(hurry=hurry)):
                self._track.kept = None if share_of(self._marks, FENCE) else self._track.kept
                self._track.start_key(frames[index], pool, self._marks, anew=self._fresh)
                self._judge(frames, now=self._fresh)
        elif self._track:  # it may only have jumped, or grown too large or small for its size
            needed = FOUND if self._track.kept is None else self._track.kept
            self._end(frames)
            self._search(index, frames[index], needed)
        elif self._searching and self._sizes and age % PRESENCE_FRAMES == 0 and self._is_new(frames[index]):
            self._search(index, frames[index], FOUND)
        if self._fresh and self._sizes and not self._track:
            self._search(index, frames[index], FOUND)
        # The last moment at which parallax can help a first frame.
        age = index - self._track.start if self._track else age % MOTION_FRAMES
        if self._sizes and not hurry and (self._searching or self._track):
            if age == self._config.radius:
                self._search_by_motion(frames)
            elif 0 < age <= min(MOTION_SPAN, self._config.radius):
                self._slides = self._slides if age > 1 else {}
                work = partial(slide_to, frames[index], frames[index - age], self._sizes)
                self._slides[index - age, index] = pool.start(work)

    def finish(self, frames: Mapping[int, Image]) -> None:
        """The shot has ended, so no later key frame will help its last frames."""
        self._judge(frames, now=True)
        if self._track and self._track.wants_key(ending=True):
            self._track.start_key(frames[max(frames)], SERIAL, self._marks)
            self._judge(frames, now=True)
        if self._sizes and 0 < max(frames) - self._first < self._config.radius:  # a burst
            self._search_by_motion(frames)
            if self._track and self._track.drawn and not share_of(self._marks, FENCE):
                self._track.redraw(frames)

    def _judge(self, frames: Mapping[int, Image], *, now: bool = False) -> None:
        """By the key frame that is ready, if one is."""
        track = self._track
        if track is None or (key := track.take_key(now=now)) is None:
            return
        drawn = key.share >= LEAST_SHARE and (track.kept is not None or key.match >= LEAST_MATCH)
        if track.marked or self._config.assume_fence or (key.present and drawn):
            return
        if key.present and track.keys <= 2:  # parallax overrules what looks alone said
            self._track = None
        self._end(frames)

    def _end(self, frames: Mapping[int, Image]) -> None:
        self._ended = {n: fence for n in frames if n < max(frames) and (fence := self.fence(n))}
        self._track = None

    def _search(self, index: int, image: Image, needed: float) -> None:
        self._searched, assumed = resize(image, self._sizes[0]).copy(), self._config.assume_fence
        marks, stroked = self._marks, share_of(self._marks, FENCE) > 0
        if assumed or stroked or self._models.presence.reaches(image, needed):
            quick = marks is None and not Effort.of(self._config).thorough
            found = by_looks(self._models.matte, image, self._sizes, self._config.detail, marks, quick=quick)
            if assumed or stroked or found.share >= LEAST_SHARE:
                first = Key.first(index, image, found, marks)
                self._track = Track(self._models, self._config, first, None if stroked else self._kept)
        if marks is not None and share_of(marks, ADDED) and not self._track:
            blank = Detection(Matte.blank(min(self._sizes[-1], (marks.shape[1], len(marks)))), 0.0)
            self._track = Track(
                self._models, self._config, Key.first(index, image, blank, marks, present=False), FOUND
            )

    def _search_by_motion(self, frames: Mapping[int, Image]) -> None:
        """What this finds has a motion of its own, which overrules looks."""
        if self._track and (self._track.led_by_marks or share_of(self._marks, FENCE)):
            return
        track = self._track if self._track and self._track.drawn else None
        first, *later = (index for index in sorted(frames) if not track or index >= track.start)
        started, self._slides = self._slides, {}
        slides = (
            started[first, n]() if (first, n) in started else slide_to(frames[n], frames[first], self._sizes)
            for n in later[:MOTION_SPAN]
        )
        followed = track.as_followed(first, later[:MOTION_SPAN]) if track else None
        found = by_motion(
            self._models.matte, frames[first], slides, self._sizes, self._config.detail, followed
        )
        if found is None or found.share < LEAST_SHARE:
            return
        key = Key.first(first, frames[first], found)
        if track and key.match < max(LEAST_MATCH, RIVAL_MATCH * track.match):
            return
        track = Track(self._models, self._config, key, None)
        for index in later:
            if (registration := track.locate(index, frames[index])) is None:
                return
            track.follow(registration)
        self._track = track
        track.start_key(frames[later[-1]], SERIAL, self._marks)
        self._judge(frames, now=True)

    def _is_new(self, image: Image) -> bool:
        return self._searched is None or has_changed(resize(image, self._sizes[0]), self._searched)
