"""What a video file holds besides its pictures and sound."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Chapter:
    start_seconds: float
    end_seconds: float
    title: str


@dataclass(frozen=True)
class Extras:
    """Times are on the clock of the frames' `pts_seconds`."""

    tags: Mapping[str, str] = field(default_factory=dict)
    """The date, the place, the title and so on, by FFmpeg's names."""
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
    dynamic_hdr: tuple[str, ...] = ()
    """The kinds of HDR data that it has for each frame."""
