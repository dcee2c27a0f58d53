"""The picture track of a video file."""

import math
import os
from dataclasses import replace
from fractions import Fraction

import av
import cv2
from av.container import OutputContainer
from av.video.stream import VideoStream

from ...compute.cores import codec_threads
from ...frame import Array, Frame, Restored, YuvFormat
from ..colour.hdr import TRANSFER_NAMES
from ..colour.matrices import BT709
from ..colour.profiles import in_srgb
from ..ffmpeg import planar_frame, tag_colour
from ..protocols import StreamInfo, subsampling_for
from .codecs import VideoCodec
from .packer import Packer

_CLOCK = Fraction(1, 90000)  # for sources without a usable clock of their own
_FINEST_TICK = Fraction(1, 1_000_000)  # MP4 counts a frame's length in 32 bits
_COARSEST_TICK = Fraction(1, 1000)


def coded_size(info: StreamInfo, codec: VideoCodec) -> tuple[int, int]:
    """Most encoders allow subsampled chroma for even sizes only."""
    return (info.width, info.height) if codec.encoder in ("ffv1", "libvpx-vp9") else info.even_size


def _coded_format(info: StreamInfo, codec: VideoCodec, *, keep_depth: bool) -> YuvFormat | None:
    """None is lossless RGB. By default it is 8-bit 4:2:0, which browsers play."""
    scaled = YuvFormat(info.colour, subsampling=subsampling_for(info.extras.subsampling))
    wanted = (info.stored or scaled) if keep_depth else YuvFormat(info.colour)
    if codec.for_editors:  # which have no full range
        # FFmpeg marks every DNxHR frame as BT.709.
        matrix = BT709 if codec.encoder == "dnxhd" else wanted.colour.matrix
        return YuvFormat(
            replace(wanted.colour, matrix=matrix, full_range=False), 10, max(wanted.subsampling, "422")
        )
    if codec.encoder == "ffv1":
        return info.stored if keep_depth else None
    taken = {pixels.name for pixels in av.Codec(codec.encoder, "w").video_formats or ()}
    nearest = (
        YuvFormat(wanted.colour, min(depth, wanted.depth), subsampling)
        for depth in (16, 12, 10, 8)
        for subsampling in (wanted.subsampling, "420")
    )
    return next(candidate for candidate in nearest if candidate.name in taken)


def _clock(info: StreamInfo) -> Fraction:
    """A tick that divides the source's, so that timestamps stay exact."""
    if info.time_base is None or info.time_base < _FINEST_TICK:
        return _CLOCK
    return info.time_base / math.ceil(info.time_base / _COARSEST_TICK)


class VideoTrack:
    def __init__(
        self, output: OutputContainer, codec: VideoCodec, info: StreamInfo, *, keep_depth: bool = False
    ) -> None:
        os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder has no other way to be quiet
        self.left_out: list[str] = []
        """What the source's pictures have, and this track's do not."""
        self._output = output
        self._tick = _clock(info)
        self._pixels = pixels = _coded_format(info, codec, keep_depth=keep_depth)
        self._packer = Packer(pixels, coded_size(info, codec)) if pixels else None
        self._last_pts = -1
        self._frames = 0
        self._frame_ticks = max(1, round(1 / info.rate / self._tick))
        self.stream = self._add_stream(codec, info, pixels)

    def write(self, restored: Restored, original: Frame, seconds: float) -> None:
        """Where there was no fence, the encoder gets the pixels of `original` as they were decoded."""
        if self._packer and self._pixels:
            frame = planar_frame(self._packer.restored(restored, original), self._pixels)
        else:
            padded: Array = cv2.cvtColor(in_srgb(restored.image, original), cv2.COLOR_BGR2BGRA)
            frame = av.VideoFrame.from_numpy_buffer(padded, "bgra").reformat(format="bgr0", threads=1)
        frame.pts = self._last_pts = max(round(seconds / self._tick), self._last_pts + 1)
        frame.time_base = self._tick
        self._frames += 1
        self._encode(frame)

    def finish(self) -> None:
        self._encode(None)

    def _add_stream(self, codec: VideoCodec, info: StreamInfo, pixels: YuvFormat | None) -> VideoStream:
        settings = self._settings(codec, info, pixels)
        stream = self._output.add_stream(codec.encoder, info.rate, settings, time_base=self._tick)
        assert isinstance(stream, VideoStream)
        stream.disposition, context = av.stream.Disposition.default, stream.codec_context
        context.width, context.height = coded_size(info, codec)
        context.sample_aspect_ratio = Fraction(1)
        context.pix_fmt = pixels.name if pixels else "bgr0"
        if pixels:
            tag_colour(context, pixels.colour)
        else:
            context.color_primaries, context.color_trc = info.colour.primaries, info.colour.transfer
        context.thread_type = "AUTO"
        # H.264 takes about half of a file's time, and the other encoders as many threads as they see fit.
        context.thread_count = codec_threads() * (1 if info.live else 2) if codec.encoder == "libx264" else 0
        if codec.encoder == "libx265" and self._output.format.name != "matroska":
            context.codec_tag = "hvc1"  # Apple's players refuse the default tag
        return stream

    def _settings(self, codec: VideoCodec, info: StreamInfo, pixels: YuvFormat | None) -> dict[str, str]:
        settings = dict(codec.settings)
        if pixels and codec.for_editors and pixels.subsampling == "444":
            settings["profile"] = "4444" if codec.encoder == "prores_ks" else "dnxhr_444"
        if pixels and pixels.colour.transfer in TRANSFER_NAMES and codec.encoder == "libx265":
            settings["x265-params"] += "".join(f":{k}={v}" for k, v in info.extras.mastering.items())
        elif info.extras.mastering:
            self.left_out.append("HDR mastering data")
        self.left_out += info.detail_beyond(*((pixels.depth, pixels.subsampling) if pixels else (8, "444")))
        return settings

    def _encode(self, frame: av.VideoFrame | None) -> None:
        for packet in self.stream.encode(frame):
            if frame is None and self._frames <= 2 and self.stream.codec_context.name == "libx265":
                packet.dts = packet.pts  # it leaves this unset in so short a video
            # Without a duration, MP4 gives the last frame none and players leave it out.
            packet.duration = packet.duration or self._frame_ticks
            self._output.mux(packet)
