"""HLS playlists: what is chosen from them, and how they are written out again for FFmpeg."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias
from urllib.parse import urljoin

import m3u8

from ...errors import SourceError

Relink: TypeAlias = Callable[[str], str]
"""Takes an absolute URL, and gives the one to write in its place."""

_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "opus", "flac", "alac")
# The library refuses a whole playlist for one malformed tag, so it is shown only those that matter.
_READ_TAGS = re.compile(r"#EXTINF|#EXT-X-(BYTERANGE|DISCONTINUITY|ENDLIST|KEY|MAP|MEDIA|PLAY|STREAM|TARGET)")


def is_playlist(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").startswith(b"#EXTM3U")


def parse(content: bytes) -> m3u8.M3U8:
    def unread(line: str, number: int, data: Any, state: dict[str, Any]) -> bool:
        if line.startswith("#EXT-X-MAP"):  # a header is read with the key that came before it
            state.setdefault("segment", {})["custom_parser_values"] = {"header_key": state["current_key"]}
        return not _READ_TAGS.match(line)

    if not is_playlist(content):
        raise SourceError("its playlist is not one")
    try:
        return m3u8.M3U8(content.decode("utf-8-sig", "replace"), custom_tags_parser=unread)
    except (ValueError, LookupError, TypeError) as error:
        raise SourceError("its playlist is malformed") from error


def one_variant(master: m3u8.M3U8, url: str, relink: Relink) -> str:
    """A master playlist with only its largest picture, and the sound that goes with that."""

    def merit(variant: Any) -> tuple[bool, int, float]:
        info = variant.stream_info
        codecs, (width, height) = (info.codecs or "").lower().split(","), info.resolution or (0, 0)
        has_picture = not all(codec.strip().startswith(_SOUND_CODECS) for codec in codecs)
        return has_picture, width * height, info.bandwidth or 0

    best = max(master.playlists, key=merit)
    sound = [one for one in master.media if (one.type, one.group_id) == ("AUDIO", best.stream_info.audio)]
    for one in (best, *sound):
        one.uri = one.uri and relink(urljoin(url, one.uri))
    group = f',AUDIO="{best.stream_info.audio}"' * bool(sound)
    return "\n".join(["#EXTM3U", *map(str, sound), f"#EXT-X-STREAM-INF:BANDWIDTH=1{group}", best.uri, ""])


@dataclass(frozen=True)
class Segment:
    sequence: int
    url: str
    seconds: float
    byte_range: str | None
    """Its length and offset, as the playlist writes them."""
    key: Any
    header: Any
    header_key: Any
    """The library's objects for the tags in force, or None."""
    breaks: bool
    """It does not carry on from the one before: its clock, its tracks or its header are new."""


@dataclass(frozen=True)
class MediaPlaylist:
    url: str
    segments: tuple[Segment, ...]
    ended: bool
    target_seconds: float

    @classmethod
    def of(cls, parsed: m3u8.M3U8, url: str) -> "MediaPlaylist":
        segments: list[Segment] = []
        offset, header_key = 0, None
        for sequence, one in enumerate(
            (one for one in parsed.segments if one.uri), parsed.media_sequence or 0
        ):
            if byte_range := one.byterange:
                length, _, start = byte_range.partition("@")
                if not f"{length}{start}".isdecimal():
                    raise SourceError("its playlist is malformed")
                byte_range, offset = f"{length}@{start or offset}", int(start or offset) + int(length)
            if "header_key" in one.custom_parser_values:
                found = one.custom_parser_values["header_key"]
                header_key = found and m3u8.Key(base_uri=None, **found)
            breaks = one.discontinuity or bool(segments and str(one.init_section) != str(segments[-1].header))
            tags = one.key, one.init_section, header_key
            segments.append(
                Segment(sequence, urljoin(url, one.uri), one.duration or 0, byte_range, *tags, breaks)
            )
        ended = parsed.is_endlist or parsed.playlist_type == "vod"
        # A target is a whole number, which is 0 for segments of under half a second.
        target = parsed.target_duration or max((one.seconds for one in segments), default=0) or 1
        return cls(url, tuple(segments), ended, target)

    @property
    def newest(self) -> int:
        return self.segments[-1].sequence if self.segments else -1

    @property
    def oldest(self) -> int:
        return self.segments[0].sequence if self.segments else 0

    def start_of_last(self, seconds: float) -> int:
        """The latest segment from which at least so much is left, or else the oldest."""
        for segment in reversed(self.segments):
            seconds -= segment.seconds
            if seconds <= 0:
                return segment.sequence
        return self.oldest

    def next_break(self, sequence: int) -> int | None:
        return next((one.sequence for one in self.segments if one.sequence > sequence and one.breaks), None)

    def part_from(self, sequence: int) -> "MediaPlaylist":
        """As far as the next break, where it ends."""
        end = self.next_break(sequence)
        segments = tuple(one for one in self.segments if sequence <= one.sequence < (end or self.newest + 1))
        return replace(self, segments=segments, ended=self.ended or end is not None)

    def text(self, relink: Relink, link: Callable[[Segment], str], *, seconds: float | None = None) -> str:
        """Of a part with no break. With `seconds`, every segment claims that length."""

        def relinked(tag: Any) -> str:
            if tag is None or not tag.uri or tag.uri.startswith("data:"):
                return str(tag or "#EXT-X-KEY:METHOD=NONE")
            return str(tag).replace(f'URI="{tag.uri}"', f'URI="{relink(urljoin(self.url, tag.uri))}"')

        lengths = [one.seconds if seconds is None else seconds for one in self.segments]
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{round(max(lengths, default=0))}"]
        lines.append(f"#EXT-X-MEDIA-SEQUENCE:{self.oldest}")
        if self.segments and self.segments[0].header:
            lines += map(relinked, (self.segments[0].header_key, self.segments[0].header))
        for segment, length in zip(self.segments, lengths, strict=True):
            lines += [relinked(segment.key), f"#EXTINF:{length:.6f},"]
            lines += [f"#EXT-X-BYTERANGE:{segment.byte_range}"] * bool(segment.byte_range) + [link(segment)]
        return "\n".join([*lines, *["#EXT-X-ENDLIST"] * self.ended, ""])
