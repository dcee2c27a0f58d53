"""The picture track of a video file."""

import math
import os
from fractions import Fraction

import av
import cv2
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from av.video.stream import VideoStream

from ..compute.cores import codec_threads
from ..frame import Image
from ..media.protocols import StreamInfo
from .codecs import VideoCodec

_CLOCK = Fraction(1, 90000)  # for sources without a usable clock of their own
_FINEST_TICK = Fraction(1, 1_000_000)  # MP4 counts a frame's length in 32 bits
_COARSEST_TICK = Fraction(1, 1000)
_SCALING = Interpolation.AREA | Interpolation.ACCURATE_RND  # the quick rounding darkens by half a level


def coded_size(info: StreamInfo, codec: VideoCodec) -> tuple[int, int]:
    """Browsers play 4:2:0 only, which H.264, HEVC and this AV1 encoder allow for even sizes only."""
    if codec.encoder in ("ffv1", "libvpx-vp9"):
        return info.width, info.height
    return info.width + info.width % 2, info.height + info.height % 2


def _clock(info: StreamInfo) -> Fraction:
    """A tick that divides the source's, so that timestamps stay exact."""
    if info.time_base is None or info.time_base < _FINEST_TICK:
        return _CLOCK
    return info.time_base / math.ceil(info.time_base / _COARSEST_TICK)


class VideoTrack:
    def __init__(self, output: OutputContainer, codec: VideoCodec, info: StreamInfo) -> None:
        os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder has no other way to be quiet
        self._output = output
        self._colour = info.colour
        self._tick = _clock(info)
        self._reformatter = VideoReformatter()
        self._lossless = codec.quality is None
        self._last_pts = -1
        self._frame_ticks = max(1, round(1 / info.rate / self._tick))
        self._size = coded_size(info, codec)
        self._stream = self._add_stream(codec, info)

    def open(self) -> None:
        self._stream.codec_context.open()

    def write(self, image: Image, seconds: float) -> None:
        frame = self._frame(image)
        frame.pts = self._last_pts = max(round(seconds / self._tick), self._last_pts + 1)
        frame.time_base = self._tick
        self._encode(frame)

    def finish(self) -> None:
        self._encode(None)

    def _add_stream(self, codec: VideoCodec, info: StreamInfo) -> VideoStream:
        stream = self._output.add_stream(codec.encoder, info.rate, dict(codec.settings), time_base=self._tick)
        assert isinstance(stream, VideoStream)
        context = stream.codec_context
        context.width, context.height = self._size
        context.sample_aspect_ratio = Fraction(1)
        context.color_primaries, context.color_trc = info.colour.primaries, info.colour.transfer
        if self._lossless:
            context.pix_fmt = "bgr0"
        else:
            context.colorspace, context.color_range = info.colour.matrix, self._range()
        context.thread_type = "AUTO"
        # The other encoders are slower than the engine, and take as many threads as they see fit.
        context.thread_count = codec_threads() if codec.encoder == "libx264" else 0
        if codec.encoder == "libx265" and self._output.format.name != "matroska":
            context.codec_tag = "hvc1"  # Apple's players refuse the default tag
        return stream

    def _range(self) -> ColorRange:
        return ColorRange.JPEG if self._colour.full_range else ColorRange.MPEG

    def _frame(self, image: Image) -> av.VideoFrame:
        down, across = self._size[1] - image.shape[0], self._size[0] - image.shape[1]
        if down or across:
            image = cv2.copyMakeBorder(image, 0, down, 0, across, cv2.BORDER_REPLICATE)
        frame = av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(image), "bgr24")
        if self._lossless:
            return self._reformatter.reformat(frame, format="bgr0", threads=1)
        frame.colorspace = self._colour.matrix  # the converted frame inherits it
        return self._reformatter.reformat(
            frame, format="yuv420p", dst_color_range=self._range(), interpolation=_SCALING, threads=1
        )

    def _encode(self, frame: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(frame):
            # Without a duration, MP4 gives the last frame none and players leave it out.
            packet.duration = packet.duration or self._frame_ticks
            self._output.mux(packet)
