"""One of a file's sound tracks, on its way into a video file."""

import math
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from ...media.audio.decode import TrackDecoder, track_of
from ...media.audio.encode import TrackEncoder, label
from ...media.encode.codecs import Container
from ...media.ffmpeg import fraction
from ...media.protocols import Notify, StreamInfo

_OPUS_DELAY_SECONDS = 0.01  # its first packet is this early, which Matroska allows for


class SoundTrack:
    """Copied if the container's players take it. If not, or to cut it to the sample, it is encoded again."""

    def __init__(
        self,
        source: AudioStream,
        output: OutputContainer,
        container: Container,
        info: StreamInfo,
        notify: Notify,
    ) -> None:
        given, track = source.codec_context, track_of(source)
        self._output, self._span = output, info.span
        self._tick = fraction(source.time_base) or Fraction(1, given.sample_rate)
        # Sound before 0 only primes the decoder.
        self.start_seconds = max(0.0, float((source.start_time or 0) * self._tick))
        self.encoder: TrackEncoder | None = None
        codec = given.codec.canonical_name
        # MP4 hides sound from before 0. Matroska would play it, and delay the pictures to make room.
        self._earliest_seconds = -math.inf if container.is_mp4 else -_OPUS_DELAY_SECONDS * (codec == "opus")
        fits = codec in (container.audio_copied or output.supported_codecs)
        # A recording's header is written first, and AAC from MPEG-TS has nothing yet to put in it.
        lacks_header = info.live and codec == "aac" and not given.extradata
        if fits and not lacks_header and info.span == (-math.inf, math.inf):
            self._copy = output.add_stream_from_template(source)
            label(self._copy, track)
            if self._earliest_seconds == 0 and hasattr(self._copy.codec_context, "initial_padding"):
                # PyAV 19 copies the length of the lead-in, and players would skip as much of the real sound.
                self._copy.codec_context.initial_padding = 0
            return
        lossless = fits and codec.startswith(("pcm_", "flac", "alac")) and "planar" not in codec
        self._decoder = TrackDecoder(0, source, track, notify)
        self.encoder = TrackEncoder(track, output, codec if lossless else container.audio_encoder)
        if lossless and given.format and not codec.startswith("pcm_"):
            self.encoder.stream.codec_context.format = given.format

    def write(self, packet: av.Packet | None, origin_seconds: float) -> None:
        """`origin_seconds` is the time that becomes 0. None ends the track."""
        if self.encoder:
            for chunk in self._decoder.decode(packet):
                if (part := chunk.between(*self._span)).samples.size:
                    self.encoder.write(part.seconds - origin_seconds, part.samples)
            if packet is None:
                self.encoder.finish()
        elif packet is not None:
            packet.pts = packet.dts = pts = (packet.pts or 0) - round(origin_seconds / self._tick)
            if pts * self._tick >= self._earliest_seconds:
                packet.stream = self._copy
                self._output.mux(packet)
