"""Reads what a video file holds besides its pictures and sound."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer
from av.sidedata.sidedata import Type as SideDataType
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from ..boxes import PLACE, boxes, find, mapped
from ..ffmpeg import fraction
from ..protocols import Chapter, Extras
from . import side_data

# These describe the file or its encoding, and would be false of another.
_TECHNICAL = re.compile(
    r"(major_brand|minor_version|compatible_brands|encoder\w*|software|duration|timecode|vendor_id|alpha_mode|"
    r"stereo_mode|bps|number_of_\w+|_statistics_\w+|variant_bitrate|file_package_\w+|reel_umid)(-\w+)?"
)
# An MP4's frames, index and padding, and the tags that FFmpeg reads. Any other box is left out.
_CARRIED_BOXES = re.compile(
    rb"[fs]typ|moo[fv]|mdat|mfra|sidx|free|skip|wide|loci|chpl|name|meta|hdlr|keys|ilst|covr|aART|a[kp]ID|catg|"
    rb"cpil|cprt|desc|disk|egid|gnre|hdvd|keyw|ldes|manu|modl|pcst|pgap|purd|rtng|so(a[alr]|co|nm|sn)|stik|trkn|"
    rb"tv(e[ns]|nn|s[hn])|\xa9(ART|PRD|alb|aut|chp|cmt|com|cpy|day|dir|dis|ed1|enc|fmt|gen|grp|hst|inf|lyr|mak|"
    rb"mod|nam|ope|prd|prf|req|src|st3|swr|too|trk|url|wrn|wrt|xyz)"
)
# A DV frame's packs for its source, its controls, its date and its time. The last two are decimal digits.
_DV_CLOCK, _DV_BYTES = re.compile(rb"\x60....\x61....\x62.(...)\x63.(...)", re.DOTALL), 1 << 22
_STOCK_HANDLER = re.compile(r"Handler?$|^Core Media|^ISO Media")
_SLOW_MOTION, _TRAILER_BYTES = "its slow-motion data", 1 << 16
_MOST_BOXES = 100  # beyond these, a file has only fragments
# Its value is a number, which FFmpeg makes text.
_APPLE_SLOW_MOTION = "com.apple.quicktime.full-frame-rate-playback-intent"
_CHAPTER_HANDLERS = ("SubtitleHandler", "Core Media Text", "Apple Text Media Handler")


def read_extras(
    container: InputContainer, video: VideoStream, first: av.VideoFrame, shift: float = 0
) -> Extras:
    """`first` is the first frame. `shift` takes the container's times to the frames' `pts_seconds`."""
    chapters, beside = _chapters(container, shift), side_data.of_frame(first)
    tags = side_data.of_programme(video) | _tags(container)
    date = tags.get("creation_time") or video.metadata.get("creation_time")
    if container.format.name == "dhav":  # whose clock is the recorder's calendar
        date = datetime.fromtimestamp(int(first.time or 0), UTC).isoformat()
    if date := date or tags.get("modification_date"):  # MXF has no other
        # FFmpeg joins the dates of a file that has one in its header and one among its keys.
        tags["creation_time"] = _text(date).partition(";")[0]
    slow = tags.pop(_APPLE_SLOW_MOTION, None) == "0"
    kinds = [*beside, *chain.from_iterable(map(side_data.of_track, (video, *container.streams.audio)))]
    reel = [tag for data in container.streams.data for tag in _tags(data).items() if tag[0] == "reel_name"]
    owners: list[Stream | InputContainer] = [video, container, *container.streams.data]
    others = (stream for stream in container.streams if stream.type != "audio" and stream is not video)
    keys = (_text(key.lower()) for chapter in container.chapters() for key in chapter["metadata"])
    labels = [f"a chapter's tag ({key})" for key in keys if key != "title"]
    return Extras(
        tags=tags,
        video_tags=dict(reel) | track_tags(video),
        timecode=next(filter(None, map(_timecode, owners)), None),
        chapters=chapters,
        tracks={stream.index: name for stream in others if (name := _track_name(stream, bool(chapters)))},
        video_index=video.index,
        mastering=_mastering(beside),
        depth=max(component.bits for component in first.format.components),
        subsampling=_subsampling(first.format),
        left_out=(*side_data.names(kinds), *[_SLOW_MOTION] * slow, *labels),
    )


def track_tags(stream: Stream) -> dict[str, str]:
    """Those that say something of what it holds, by the names that FFmpeg's muxers take."""
    tags = _tags(stream)
    if name := tags.pop("name", None) or tags.pop("track_name", None):  # MP4's, and MXF's
        tags["title"] = name
        with suppress(UnicodeError):  # FFmpeg writes MP4's as UTF-8, and reads it as Mac Roman
            tags["title"] = name.encode("mac_roman").decode()
    if _STOCK_HANDLER.search(tags.get("handler_name", "")):
        del tags["handler_name"]
    return {key: text for key, text in tags.items() if key != "creation_time"}


def with_bytes(extras: Extras, path: Path, video: VideoStream) -> Extras:
    """With what FFmpeg does not tell of an MP4 file, or of DV."""
    with suppress(OSError, ValueError), mapped(path) as data:
        if video.codec_context.name == "dvvideo":
            extras = replace(extras, tags={**extras.tags, **_dv_date(data[:_DV_BYTES])})
        slow = data[-4:] == b"SEFT" and b"SlowMotion" in data[-_TRAILER_BYTES:]  # Samsung's
        found = list(islice(boxes(data), _MOST_BOXES)) if data[4:8] == b"ftyp" else []
        for parent in find(data, b"moov", b"udta"), find(data, b"moov", b"udta", b"meta", b"ilst"):
            found += boxes(data, parent.content, parent.end) if parent else ()
        others = [box.kind.decode("latin-1") for box in found if not _CARRIED_BOXES.fullmatch(box.kind)]
        names = [_SLOW_MOTION] * slow + [f"a box of data ({kind})" for kind in others]
        place_box = find(data, b"moov", b"udta", PLACE) is not None
        return replace(extras, left_out=(*extras.left_out, *names), place_box=place_box)
    return extras


def _subsampling(pixels: av.VideoFormat) -> str:
    across = pixels.chroma_width(4) * (len(pixels.components) > 2 or pixels.has_palette)
    return f"4{across}{across * (pixels.chroma_height(4) == 4)}"


def _dv_date(data: bytes) -> dict[str, str]:
    """A camcorder whose clock was not set writes no digits, and FFmpeg writes 1970."""
    found = _DV_CLOCK.search(data)
    digits = int.from_bytes(found[1] + found[2]) & 0x3F1FFF7F7F3F if found else 0
    with suppress(ValueError):
        if (date := datetime.strptime(f"{digits:012x}", "%d%m%y%S%M%H")).year != 1970:
            return {"creation_time": date.replace(tzinfo=UTC).isoformat()}
    return {}


def _text(value: str) -> str:
    """PyAV 19 gives bytes that are not UTF-8 as lone surrogates."""
    return value.encode(errors="replace").decode()


def _tags(owner: Stream | InputContainer) -> dict[str, str]:
    """Matroska's names are in capitals."""
    tags = {_text(key.lower() if key.isupper() else key): _text(text) for key, text in owner.metadata.items()}
    return {key: text for key, text in tags.items() if not _TECHNICAL.fullmatch(key.lower())}


def _timecode(owner: Stream | InputContainer) -> str | None:
    return owner.metadata.get("timecode") or owner.metadata.get("TIMECODE")


def _chapters(container: InputContainer, shift: float) -> tuple[Chapter, ...]:
    chapters = []
    for chapter in container.chapters():
        tick = fraction(chapter["time_base"]) or Fraction(0)
        start, end = float(chapter["start"] * tick) + shift, float(chapter["end"] * tick) + shift
        chapters.append(Chapter(start, end, _text(chapter["metadata"].get("title", ""))))
    return tuple(chapters)


def _track_name(stream: Stream, has_chapters: bool) -> str | None:
    """None for the tracks in which MP4 stores its timecode and chapters."""
    handler = _text(stream.metadata.get("handler_name", "")).strip()
    if stream.type == "video":
        return "cover art" if stream.disposition & Disposition.attached_pic else "another picture track"
    if stream.type == "subtitle":
        return "subtitles" + (f" ({stream.language})" if stream.language not in (None, "und") else "")
    if stream.type == "attachment":
        return "attachments"
    if has_chapters and handler in _CHAPTER_HANDLERS or _is_timecode(stream, handler):
        return None
    return "telemetry or other data" + (f" ({handler})" if handler else "")


def _is_timecode(stream: Stream, handler: str) -> bool:
    """FFmpeg copies the timecode to any track that refers to it, but cannot read it at all from a pipe."""
    return stream.frames == 1 and (bool(_timecode(stream)) or "timecode" in handler.lower().replace(" ", ""))


def _mastering(beside: dict[SideDataType, bytes]) -> dict[str, str]:
    """From FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata."""
    found = {}
    if data := beside.get(SideDataType.MASTERING_DISPLAY_METADATA):
        *numbers, has_primaries, has_luminance = struct.unpack_from("22i", data)
        if has_primaries and has_luminance and all(numbers[1::2]):
            values = [top / bottom for top, bottom in zip(numbers[::2], numbers[1::2], strict=True)]
            red, green, blue, white = (
                f"({round(50000 * values[at])},{round(50000 * values[at + 1])})" for at in (0, 2, 4, 6)
            )
            light = f"({round(10000 * values[9])},{round(10000 * values[8])})"
            found["master-display"] = f"G{green}B{blue}R{red}WP{white}L{light}"
    if data := beside.get(SideDataType.CONTENT_LIGHT_LEVEL):
        found["max-cll"] = "{},{}".format(*struct.unpack_from("2I", data))
    return found
