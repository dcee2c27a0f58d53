"""Which of a file's tracks is the video, and how fast it runs."""

from collections.abc import Mapping
from fractions import Fraction

from av.container import Container, InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ...errors import SourceError
from ...frame import MAX_PIXELS, MAX_SIDE
from ..ffmpeg import fraction
from ..protocols import DEFAULT_RATE

_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg draws text files as video
_UNTIMED_FORMATS = {"mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"}  # FFmpeg makes their times up
_MOST_RATE = 1000  # above this, a container is reporting its clock and not its frames
_STILLS_RATIO = 8  # a track with this many times fewer frames than another holds a motion photo's stills


def pick_video_stream(
    container: InputContainer, name: str, counts: Mapping[int, int] | None = None
) -> VideoStream:
    """The moving picture that a player would show, which is never cover art.

    `counts` gives the frames of each track, by index, for a format whose header does not.
    """
    if container.format.name in _TEXT_FORMATS:
        raise SourceError(f"{name} is not a video")
    videos = video_tracks(container)
    if not videos:
        raise SourceError(f"{name} has {'only sound and ' if container.streams.audio else ''}no video")
    videos = [stream for stream in videos if stream.codec_context is not None]
    if not videos:
        raise SourceError(f"{name} is in a video codec that this build of PyAV cannot decode")
    frames = {stream.index: (counts or {}).get(stream.index) or _declared_frames(stream) for stream in videos}
    most = max(frames.values())

    def rank(stream: VideoStream) -> tuple[bool, bool, int]:
        count, context = frames[stream.index], stream.codec_context
        moves = count == 0 or count > max(1, most / _STILLS_RATIO)
        return moves, bool(stream.disposition & Disposition.default), context.width * context.height

    stream = max(videos, key=rank)
    if most == 1 and any(other.disposition & Disposition.dependent for other in videos):
        raise SourceError(f"{name} is a photograph stored as tiles, which must be given as a file")
    refuse_oversize(name, stream.codec_context.width, stream.codec_context.height)
    return stream


def video_tracks(container: InputContainer) -> list[VideoStream]:
    artwork = Disposition.attached_pic | Disposition.timed_thumbnails
    return [stream for stream in container.streams.video if not stream.disposition & artwork]


def _declared_frames(stream: VideoStream) -> int:
    """0 if it is not known. Matroska has only a track's length, as a tag."""
    if stream.frames:
        return stream.frames
    try:
        hours, minutes, seconds = map(float, stream.metadata.get("DURATION", "").split(":"))
        return round((3600 * hours + 60 * minutes + seconds) * frame_rate(stream))
    except (ValueError, OverflowError):
        return 0


def is_timed(container: Container) -> bool:
    return container.format.name not in _UNTIMED_FORMATS


def frame_rate(stream: VideoStream, stated: Fraction | None = None) -> Fraction:
    """The stream's usual frames a second. `stated` is the user's, which counts if it has no timestamps."""
    # For a slow raw H.264 stream, FFmpeg guesses the rate of its fields.
    coded = fraction(stream.codec_context.framerate) if stream.codec_context else None
    if not is_timed(stream.container) and (rate := stated or coded) and rate <= _MOST_RATE:
        return rate
    nominal, average = (
        r if r and r <= _MOST_RATE else None
        for r in map(fraction, (stream.guessed_rate, stream.average_rate))
    )
    # Where frames come unevenly, the nominal rate is a common multiple that may never be reached.
    if nominal and average and stream.duration and nominal > average * 1.02:
        return average
    return nominal or average or DEFAULT_RATE


def refuse_oversize(name: str, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise SourceError(f"{name} has frames of {width}x{height}, over the limit of 8K (8192x4320)")
