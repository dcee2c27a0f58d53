"""What FFmpeg hands over beside a track and its frames. Each kind is named, unless it is no loss."""

import re
from collections.abc import Iterable

import av
from av.sidedata.sidedata import SideDataContainer, Type
from av.stream import Stream

from ..ffmpeg import IS_18, filter_chain, logged

# The first four are acted on, and frames repeat the fifth. The rest describe only how the source was coded.
_NO_LOSS = re.compile("display ?matrix|cropping|mastering|content light|stereo 3d|cpb|panscan|gop|service")
_PLAINLY = {
    "a53": "closed captions",
    "dovi": "Dolby Vision data",
    "hdr plus": "HDR10+ data",
    "unknown 31": "EXIF data",  # for which PyAV 18 has no name
    "spherical": "its 360° tags",
    "stereo3d": "its stereo tags",
    "sei unregistered": "its maker's data in the pictures",
}
_ENCODER_BANNERS = b"x264", b"x265", b"Lavc"  # after an identifier of 16 bytes
_STOCK_SERVICES = {("service_name", "Service01"), ("service_provider", "FFmpeg")}


def of_frame(frame: av.VideoFrame) -> dict[Type, bytes]:
    if IS_18 and not frame.format.name.startswith(("yuv", "nv")):
        # PyAV 18 frees the name of a PNG's colour profile twice, which crashes.
        graph = filter_chain(frame, sidedata=f"mode=delete:type={Type.ICC_PROFILE.value}")
        graph.vpush(frame)
        frame = graph.vpull()
    # `frame.side_data` would tie the frame into a reference cycle.
    found = ((part.type, bytes(part)) for part in SideDataContainer(frame)[:])  # type: ignore[call-arg]
    return {kind: data for kind, data in found if not _is_blank(kind, data)}


def _is_blank(kind: Type, data: bytes) -> bool:
    flat = kind == Type.STEREO3D and not any(data[:4])
    return flat or kind == Type.SEI_UNREGISTERED and data.startswith(_ENCODER_BANNERS, 16)


def of_track(stream: Stream) -> dict[str, str]:
    """Each kind, in FFmpeg's words."""
    heading = rf"^  Stream #0:{stream.index}\b.*\n(?:   .*\n)*?    Side data:\n"
    block = re.search(heading + r"((?: {6}.*\n)+)", _description(stream), re.MULTILINE)
    lines = (line.strip().partition(": ") for line in block[1].splitlines()) if block else ()
    return {kind.lower(): value for kind, _, value in lines}


def of_programme(stream: Stream) -> dict[str, str]:
    """Returns the tags of the MPEG-TS programme that it belongs to, such as the name of a channel."""
    text = _description(stream) if stream.container.format.name == "mpegts" else ""
    heading = r"^  Program .*\n    Metadata:\n((?: {6}.*\n)+)(?:(?:  Stream|   ).*\n)*?"
    block = re.search(rf"{heading}  Stream #0:{stream.index}\b", text, re.MULTILINE)
    tags = re.findall(r"^ {6}(\w+) *: (.+)", block[1], re.MULTILINE) if block else []
    return dict(tag for tag in tags if tag not in _STOCK_SERVICES)


def _description(stream: Stream) -> str:
    """PyAV 18 shows a track's side data, and programmes, only in the description that FFmpeg logs."""
    with logged(local=False):
        return stream.container.dumps_format()  # type: ignore[attr-defined]


def names(kinds: Iterable[object]) -> list[str]:
    """For a notice: those of the kinds that no output keeps."""
    words = (kind.name.lower().replace("_", " ") if isinstance(kind, Type) else str(kind) for kind in kinds)
    return [
        next((name for part, name in _PLAINLY.items() if part in word), f"side data ({word})")
        for word in words
        if not _NO_LOSS.search(word)
    ]
