"""Subtitles, telemetry and attachments, on their way into a video file."""

import html
import struct
from fractions import Fraction

import av
from av.container import OutputContainer
from av.stream import Stream

from ...media.decode.extras import track_tags
from ...media.encode.codecs import Container
from ...media.ffmpeg import fraction

_TEXT_CODECS = {"mov_text", "subrip", "srt", "text", "ass", "ssa", "webvtt"}
_GOPRO_HANDLER = "GoPro MET"  # the one kind of telemetry that FFmpeg writes to MP4
_DJI_HANDLER = "DJI"  # a drone writes its telemetry as subtitles
# The MP4 encoder takes its font from a header in the ASS format.
_PLAIN_STYLE = (
    b"[Script Info]\nScriptType: v4.00+\nPlayResX: 384\nPlayResY: 288\n\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour, BackColour, Alignment\n"
    b"Style: Default,Arial,16,&Hffffff,&H0,2\n\n[Events]\nFormat: Layer, Start, End, Style, Text\n"
)


def side_track(
    source: Stream, output: OutputContainer, container: Container, *, location: bool
) -> "SideTrack | None":
    """Adds the track to `output`, if that can hold it. Telemetry needs `location`, as it holds GPS."""
    handler = source.metadata.get("handler_name", "")
    if not location and (_GOPRO_HANDLER in handler or _DJI_HANDLER in handler):
        return None
    context = source.codec_context if source.type == "subtitle" else None
    codec = context.codec.canonical_name if context else None
    telemetry = source.type == "data" and _GOPRO_HANDLER in handler and container.is_mp4
    attached = source.type == "attachment" and container.muxer == "matroska"
    if codec in container.subtitles or telemetry or attached:
        return SideTrack(source, output, output.add_stream_from_template(source))
    converts = codec in _TEXT_CODECS and container.subtitles
    return _Converted(source, output, container.subtitles[0]) if converts else None


class SideTrack:
    """Copies packets, each cut to the part of it that is shown."""

    def __init__(self, source: Stream, output: OutputContainer, stream: Stream) -> None:
        self._source = source
        self._output = output
        self._stream = stream
        self._tick = fraction(source.time_base) or Fraction(1, 1000)
        self._last_start = -1
        stream.disposition = source.disposition
        stream.metadata.clear()
        stream.metadata.update(track_tags(source))

    def write(self, packet: av.Packet, origin_seconds: float, end_seconds: float) -> None:
        start = (packet.pts or 0) - round(origin_seconds / self._tick)
        end = start + (packet.duration or 0)
        if start < 0 and end <= 0 or (converted := self._convert(packet)) is None:
            return
        # Muxers demand times that rise, and two subtitles may begin together.
        converted.pts = converted.dts = self._last_start = max(start, self._last_start + 1)
        end = round(min(end, (end_seconds - origin_seconds) / self._tick))
        converted.duration = max(0, end - self._last_start)
        converted.stream, converted.time_base = self._stream, self._tick
        self._output.mux(converted)

    def _convert(self, packet: av.Packet) -> av.Packet | None:
        return packet


class _Converted(SideTrack):
    """Subtitles as plain text, in another codec."""

    def __init__(self, source: Stream, output: OutputContainer, codec: str) -> None:
        self._codec = codec
        if codec == "mov_text":
            stream: Stream = output.add_stream(codec, time_base=Fraction(1, 1000))
            stream.codec_context.subtitle_header = _PLAIN_STYLE  # type: ignore[union-attr]
        else:
            stream = output.add_mux_stream(codec, time_base=Fraction(1, 1000))
        super().__init__(source, output, stream)

    def _convert(self, packet: av.Packet) -> av.Packet | None:
        try:
            lines = [getattr(part, "dialogue", b"") for part in packet.decode()]
        except av.FFmpegError:
            return None
        text = b"\n".join(lines).decode(errors="replace").strip()
        if not text:
            return None
        data = (html.escape(text, quote=False) if self._codec == "webvtt" else text).encode()
        if self._codec == "mov_text":
            data = struct.pack(">H", len(data[:0xFFFF])) + data[:0xFFFF]
        converted = av.Packet(data)
        converted.is_keyframe = True
        return converted
