"""The containers and codecs that a video file can have, and their settings."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import av

from ..errors import UsageError
from .options import SinkOptions


@dataclass(frozen=True)
class VideoCodec:
    encoder: str
    settings: dict[str, str] = field(default_factory=dict)
    quality: int | None = None
    """The default constant rate factor, chosen so that the loss is hard to see. None if it is lossless."""
    qualities: range = range(0)


@dataclass(frozen=True)
class Container:
    muxer: str
    codecs: tuple[str, ...]
    """The first is the default."""
    audio_encoder: str
    audio_copied: tuple[str, ...] | None
    """The sound that players of this container take as it is. None: whatever the container can hold."""
    settings: dict[str, str] = field(default_factory=dict)


# The presets are the fast ones, so that encoding does not become the slowest stage.
CODECS = {
    "h264": VideoCodec("libx264", {"preset": "veryfast"}, 18, range(52)),
    "hevc": VideoCodec("libx265", {"preset": "superfast", "x265-params": "log-level=none"}, 20, range(52)),
    "vp9": VideoCodec("libvpx-vp9", {"deadline": "realtime", "cpu-used": "6", "row-mt": "1"}, 24, range(64)),
    "av1": VideoCodec("libsvtav1", {"preset": "10"}, 24, range(1, 64)),
    "ffv1": VideoCodec("ffv1"),
}

_INDEX_FIRST = {"movflags": "+faststart"}  # lets a browser play the file while it downloads
_MP4 = Container("mp4", ("h264", "hevc", "vp9", "av1"), "aac", ("aac", "mp3"), _INDEX_FIRST)
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": Container("mov", ("h264", "hevc"), "aac", ("aac", "mp3"), _INDEX_FIRST),
    ".mkv": Container("matroska", tuple(CODECS), "aac", None),
    ".webm": Container("webm", ("vp9", "av1"), "libopus", ("opus", "vorbis")),
}


def choose(path: Path, options: SinkOptions) -> tuple[Container, VideoCodec]:
    """What the file's extension and the options ask for, with the quality among the codec's settings."""
    container = CONTAINERS.get(path.suffix.lower())
    if container is None:
        raise UsageError(
            f"cannot tell what to write to '{path}': name a video ({', '.join(CONTAINERS)}, .y4m), "
            "a pattern such as frames/%04d.png, a ZeroMQ endpoint or -"
        )
    name = options.codec or container.codecs[0]
    if name not in container.codecs:
        raise UsageError(f"the codec of {path} must be one of {', '.join(container.codecs)}, not {name}")
    codec = CODECS[name]
    if codec.encoder not in av.codecs_available:
        raise UsageError(f"this build of PyAV cannot encode {name}: choose another codec")
    if options.quality is not None and options.quality not in codec.qualities:
        if not codec.qualities:
            raise UsageError(f"{name} is lossless and takes no quality")
        allowed = f"from {codec.qualities[0]} (best) to {codec.qualities[-1]}"
        raise UsageError(f"the quality of {name} must be {allowed}, not {options.quality}")
    quality = codec.quality if options.quality is None else options.quality
    if quality is None:
        return container, codec
    return container, replace(codec, settings={**codec.settings, "crf": str(quality)}, quality=quality)
