"""What the pipeline asks of a source and of a sink."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Protocol, TypeAlias

from ..frame import ColourTags, Frame, Restored, YuvFormat
from .audio.feed import SoundFeed

DEFAULT_RATE = Fraction(30)

Notify: TypeAlias = Callable[[str], None]
"""Takes a one-line notice for the user. May be called from any thread."""


def ignore(notice: str) -> None:
    """The `Notify` of a caller that wants no notices."""


def once(notify: Notify) -> Notify:
    """Returns a `Notify` that passes each text on only the first time."""
    return cache(notify)


def notify_left_out(notify: Notify, output: object, names: Iterable[str]) -> None:
    """The one notice of what the source has and an output lacks."""
    if text := ", ".join(dict.fromkeys(names)):
        notify(f"left out of {output}: {text}")


def chroma_beyond(given: str, kept: str) -> list[str]:
    """Names the loss, if any. Of four pixels, the digits count the samples in one row and in the next."""
    name = f"some of its chroma ({':'.join(given)} becomes {':'.join(kept)})"
    return [name] * any(had > has for had, has in zip(given, kept, strict=True))


def subsampling_for(given: str) -> str:
    """Returns the least of those that encoders take which loses none of that chroma."""
    return next(kept for kept in ("420", "422", "444") if not chroma_beyond(given, kept))


@dataclass(frozen=True)
class Chapter:
    start_seconds: float
    end_seconds: float
    title: str


@dataclass(frozen=True)
class Extras:
    """What a video file holds besides its pictures and sound, with times on the clock of its frames."""

    tags: Mapping[str, str] = field(default_factory=dict)
    """The date, the place, the title and so on, by FFmpeg's names."""
    video_tags: Mapping[str, str] = field(default_factory=dict)
    timecode: str | None = None
    """That of the source's first frame."""
    skipped_frames: int = 0
    """Those before the first that the source gives, when it is asked for an excerpt."""
    chapters: tuple[Chapter, ...] = ()
    tracks: Mapping[int, str] = field(default_factory=dict)
    """A name for each further track, by its index."""
    path: Path | None = None
    """Where those tracks can be read again, if anywhere."""
    video_index: int | None = None
    mastering: Mapping[str, str] = field(default_factory=dict)
    """An HDR video's mastering display and light levels, as x265's parameters."""
    depth: int = 8
    subsampling: str = "420"
    """The bits of its pictures' samples, and their chroma as `Photo` gives it."""
    left_out: tuple[str, ...] = ()
    """Names of what it holds that no output can."""
    place_box: bool = False
    """Its place is in QuickTime's own box for that, as Android's is."""

    @property
    def labels(self) -> list[str]:
        """Names for those of the tags, the timecode and the chapters that it has."""
        return [name for name in ("tags", "timecode", "chapters") if getattr(self, name)]


@dataclass(frozen=True)
class StreamInfo:
    """What is known of an open source."""

    name: str
    """For messages and pages: it holds no password."""
    width: int
    height: int
    """Every frame has this size."""
    rate: Fraction = DEFAULT_RATE
    frame_count: int | None = None
    """How many frames to expect, for showing progress. A video's may be an estimate."""
    live: bool = False
    """Frames come whether or not they are read, so the reader must keep up or drop them."""
    colour: ColourTags = ColourTags()
    """The tags that a video of these frames should have."""
    time_base: Fraction | None = None
    """Seconds in one tick of the source's clock, if every timestamp is a whole number of ticks."""
    audio_path: Path | None = None
    """A file whose sound belongs to these frames, on the same clock as their `pts_seconds`."""
    sound: SoundFeed | None = None
    """In place of `audio_path`, for a source that can be read only once."""
    stored: YuvFormat | None = None
    """The format of the frames' `planes`, if they have any. Unlike `colour`, it may be HDR."""
    extras: Extras = Extras()
    span: tuple[float, float] = (-math.inf, math.inf)
    """Of an excerpt: when its first frame begins and its last one ends, on the clock of `pts_seconds`."""
    steady_rate: Fraction | None = None
    """The constant rate that was asked for, of a source that has timestamps of its own."""

    @property
    def even_size(self) -> tuple[int, int]:
        """The width and height rounded up, as subsampled chroma needs them."""
        return self.width + self.width % 2, self.height + self.height % 2

    def beside_pictures(self, depth: int, subsampling: str) -> list[str]:
        """Names all that an output of nothing but such pictures lacks."""
        sound, extras = ["sound"] if self.audio_path or self.sound else [], self.extras
        others = [*sound, *extras.labels, *extras.tracks.values(), *extras.left_out]
        return others + self.detail_beyond(depth, subsampling)

    def detail_beyond(self, kept: int, subsampling: str) -> list[str]:
        """Names what pictures of this depth and chroma lack. Only `planes` bring them more than 8 bits."""
        depth, kept = (self.stored.depth, kept) if self.stored else (self.extras.depth, 8)
        bits = [f"{depth - kept} of its {depth} bits"] * (depth > kept)
        return bits + chroma_beyond(self.extras.subsampling, subsampling)


class Source(Protocol):
    """One that has its first picture at hand offers it as `first_image`, until `frames` is read."""

    info: StreamInfo

    def frames(self) -> Iterator[Frame]:
        """Called once, by one thread."""

    def interrupt(self) -> None:
        """Make `frames` end soon, without an error. Safe from any thread, and twice."""

    def close(self) -> None:
        """Release everything, once `frames` is no longer being read. Safe twice."""


class PolledSource:
    """A base for a `Source` that never waits long, and so only has to look at a flag between frames."""

    _interrupted = False

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        """Nothing stays open between frames."""


class Sink(Protocol):
    """Its constructor checks the target and destroys nothing."""

    def start(self, info: StreamInfo) -> None:
        """Called once, before the first frame is read."""

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        """Take the next frame, with its times set. `last` marks the stream's final one."""

    def finish(self) -> None:
        """Complete the output after a whole run, or one that was stopped in good order.

        If the run was cut short, a sink that has a `set_aside` method is first told so by that.
        """

    def abort(self) -> None:
        """Release everything after a failure. Never raises; safe at any time, and twice."""
