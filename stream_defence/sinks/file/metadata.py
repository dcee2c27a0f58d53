"""Gives a video file its source's date, place, other tags, timecode and chapters."""

import math
import re
from dataclasses import replace
from fractions import Fraction

from av.container import OutputContainer

from ...media.encode.codecs import Container
from ...media.protocols import StreamInfo

_APPLE_PLACE = "com.apple.quicktime.location.ISO6709"
_PLACE = re.compile(r"location|gps|xyz|latitude|longitude|altitude|xmp", re.IGNORECASE)
_LANGUAGE_COPY = re.compile(r"(.+)-[a-z]{3}")  # FFmpeg reads MP4's `location` as `location-eng` too
# What FFmpeg has a standard box for in both MP4 and QuickTime. Other tags need Apple's list of keys.
_BOXED = {"creation_time", "location", "title", "artist", "album", "date", "comment", "genre", "copyright"}
_TIMECODE = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2})([:;.])([0-9]{2,3})")
_MILLISECOND = Fraction(1, 1000)


def tags_for(info: StreamInfo, *, location: bool) -> dict[str, str]:
    given = info.extras.tags
    tags = {
        key: value
        for key, value in given.items()
        if not ((copy := _LANGUAGE_COPY.fullmatch(key)) and given.get(copy[1]) == value)
    }
    if _APPLE_PLACE in tags:
        tags.setdefault("location", tags[_APPLE_PLACE])
    return {key: value for key, value in tags.items() if location or not _PLACE.search(key)}


def needs_keys(tags: dict[str, str]) -> bool:
    return not tags.keys() <= _BOXED


def label(
    output: OutputContainer, container: Container, info: StreamInfo, tags: dict[str, str], *, location: bool
) -> list[str]:
    """Call it once the tracks are added, before the header is written. Returns what had to be left out."""
    extras, video = info.extras, output.streams.video[0]
    output.metadata.update(tags)
    video.metadata.update(extras.video_tags)
    unheld = {key: text for key, text in tags.items() if key not in ("service_name", "service_provider")}
    left_out = [] if container.holds_tags else replace(extras, tags=unheld).labels
    for stream in output.streams:
        for key in list(stream.metadata):
            if not location and _PLACE.search(key):
                del stream.metadata[key]
            elif container.track_tags and key not in container.track_tags:
                left_out.append(f"a track's tag ({key})")
    if extras.timecode and (timecode := advanced(extras.timecode, extras.skipped_frames, info.rate)):
        video.metadata["timecode"] = timecode
    elif extras.timecode:
        left_out.append("timecode")
    return left_out


def add_chapters(output: OutputContainer, info: StreamInfo, origin_seconds: float) -> None:
    """Those that reach into the excerpt, cut to it. One with no length is a marker."""
    chapters: list = []
    for chapter in info.extras.chapters:
        start = round((chapter.start_seconds - origin_seconds) / _MILLISECOND)
        end = round((min(chapter.end_seconds, info.span[1]) - origin_seconds) / _MILLISECOND)
        if end > max(start, 0) or end == start >= 0 and chapter.start_seconds == chapter.end_seconds:
            times = {"start": max(start, 0), "end": end, "time_base": _MILLISECOND}
            chapters.append({"id": len(chapters) + 1, **times, "metadata": {"title": chapter.title}})
    if chapters:
        output.set_chapters(chapters)


def advanced(timecode: str, frames: int, rate: Fraction) -> str | None:
    """The SMPTE timecode that many frames later, or None if it is not one for this rate."""
    parts = _TIMECODE.fullmatch(timecode)
    per_second = math.floor(rate + Fraction(1, 2))
    if parts is None or not per_second or (parts[4] != ":" and per_second % 30):
        return None
    # Drop-frame timecode skips the first numbers of nine minutes in ten.
    skipped = 0 if parts[4] == ":" else per_second // 15
    minutes = 60 * int(parts[1]) + int(parts[2])
    count = (60 * minutes + int(parts[3])) * per_second + int(parts[5]) - skipped * (minutes - minutes // 10)
    tens, rest = divmod(count + frames, 600 * per_second - 9 * skipped)
    count += frames + skipped * (9 * tens + max(0, (rest - skipped) // (60 * per_second - skipped)))
    seconds, frame = divmod(count, per_second)
    return f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}{parts[4]}{frame:02d}"
