"""HLS playlists (RFC 8216), read as far as is needed to choose from them and write them out again."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias
from urllib.parse import urljoin

Relink: TypeAlias = Callable[[str], str]
"""Takes an absolute URL, and gives the one to write in its place."""

_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=("[^"]*"|[^,]*)')
_URI = re.compile(r'(?<=[:,])URI="([^"]*)"')
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "opus", "flac", "alac")


def is_playlist(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").startswith(b"#EXTM3U")


def is_master(text: str) -> bool:
    return "#EXT-X-STREAM-INF" in text


def one_variant(text: str, url: str, relink: Relink) -> str:
    """A master playlist with only its largest picture, and the sound that goes with that."""
    lines = _lines(text)
    variants = [
        (line, uri)
        for number, line in enumerate(lines)
        if line.startswith("#EXT-X-STREAM-INF")
        and (uri := next((later for later in lines[number:] if not later.startswith("#")), None))
    ]
    if not variants:
        return "#EXTM3U\n"
    tag, uri = max(variants, key=lambda variant: _merit(_attributes(variant[0])))
    wanted = {"TYPE": "AUDIO", "GROUP-ID": _attributes(tag).get("AUDIO")}
    sound = [
        _relinked(line, url, relink)
        for line in lines
        if line.startswith("#EXT-X-MEDIA:") and wanted.items() <= _attributes(line).items()
    ]
    return "\n".join(["#EXTM3U", *sound, tag, relink(urljoin(url, uri)), ""])


@dataclass(frozen=True)
class Segment:
    sequence: int
    url: str
    seconds: float
    byte_range: tuple[int, int] | None
    """Its length and offset."""
    context: tuple[str, ...]
    """The tags in force that name its key and its header, in their order."""


@dataclass(frozen=True)
class MediaPlaylist:
    url: str
    segments: tuple[Segment, ...]
    ended: bool

    @classmethod
    def parse(cls, text: str, url: str) -> "MediaPlaylist":
        segments: list[Segment] = []
        first, seconds, offset, ended = 0, 0.0, 0, False
        byte_range = None
        context: tuple[str, ...] = ()
        for line in _lines(text):
            name, _, value = line.partition(":")
            if name == "#EXT-X-MEDIA-SEQUENCE":
                first = int(_number(value))
            elif name == "#EXTINF":
                seconds = _number(value)
            elif name == "#EXT-X-BYTERANGE":
                length, _, start = value.partition("@")
                byte_range = int(_number(length)), int(_number(start)) if start else offset
                offset = sum(byte_range)
            elif name in ("#EXT-X-KEY", "#EXT-X-MAP"):
                context = _in_force(context, line)
            elif line in ("#EXT-X-ENDLIST", "#EXT-X-PLAYLIST-TYPE:VOD"):
                ended = True
            elif not line.startswith("#"):
                segments.append(
                    Segment(first + len(segments), urljoin(url, line), seconds, byte_range, context)
                )
                byte_range = None
        return cls(url, tuple(segments), ended)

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

    def since(self, sequence: int) -> "MediaPlaylist":
        return replace(self, segments=tuple(one for one in self.segments if one.sequence >= sequence))

    def text(self, relink: Relink, link: Callable[[Segment], str], *, seconds: float | None = None) -> str:
        """With `seconds`, every segment claims that length."""
        lengths = [one.seconds if seconds is None else seconds for one in self.segments]
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{round(max(lengths, default=0))}"]
        lines.append(f"#EXT-X-MEDIA-SEQUENCE:{self.oldest}")
        context: tuple[str, ...] = ()
        for segment, length in zip(self.segments, lengths, strict=True):
            lines += [_relinked(tag, self.url, relink) for tag in segment.context if tag not in context]
            context = segment.context
            lines.append(f"#EXTINF:{length:.6f},")
            if segment.byte_range:
                lines.append("#EXT-X-BYTERANGE:{}@{}".format(*segment.byte_range))
            lines.append(link(segment))
        return "\n".join([*lines, *["#EXT-X-ENDLIST"] * self.ended, ""])


def _in_force(context: tuple[str, ...], tag: str) -> tuple[str, ...]:
    """A header is read with the key that came before it, so that key stays while the header does."""
    headers = [number for number, old in enumerate(context) if old.startswith("#EXT-X-MAP")]
    if tag.startswith("#EXT-X-KEY"):
        return (*context[: headers[0] + 1 if headers else 0], tag)
    return (*[old for old in context if old.startswith("#EXT-X-KEY")][-1:], tag)


def _lines(text: str) -> list[str]:
    return [stripped for line in text.splitlines() if (stripped := line.strip())]


def _attributes(tag: str) -> dict[str, str]:
    return {name: value.strip('"') for name, value in _ATTRIBUTE.findall(tag.partition(":")[2])}


def _number(text: str) -> float:
    found = re.match(r"\s*[0-9]{1,18}(\.[0-9]+)?", text)
    return 0 if not found else float(found[0]) if found[1] else int(found[0])


def _merit(variant: dict[str, str]) -> tuple[bool, float, float]:
    codecs = variant.get("CODECS", "").lower().split(",")
    width, _, height = variant.get("RESOLUTION", "").partition("x")
    has_picture = not all(codec.strip().startswith(_SOUND_CODECS) for codec in codecs)
    return has_picture, _number(width) * _number(height), _number(variant.get("BANDWIDTH", ""))


def _relinked(tag: str, base: str, relink: Relink) -> str:
    def linked(found: re.Match[str]) -> str:
        return found[0] if found[1].startswith("data:") else f'URI="{relink(urljoin(base, found[1]))}"'

    return _URI.sub(linked, tag)
