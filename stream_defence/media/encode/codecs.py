"""The containers and codecs that a video file can have, and their settings."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import av

from ...compute.machine import usable_cores
from ...errors import UsageError
from ..protocols import StreamInfo

_OTHER_NAMES = {
    **dict.fromkeys(("x264", "libx264", "avc", "avc1"), "h264"),
    **dict.fromkeys(("h265", "x265", "libx265", "hvc1"), "hevc"),
    **dict.fromkeys(("libvpx-vp9", "vp09"), "vp9"),
    **dict.fromkeys(("libsvtav1", "svt-av1", "libaom-av1", "av01"), "av1"),
    **dict.fromkeys(("prores_ks", "prores_aw", "prores422"), "prores"),
    "dnxhd": "dnxhr",
}


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """What a user has asked for. None leaves the default."""

    codec: str | None = None
    """For video files: h264, hevc, vp9, av1, prores, dnxhr or ffv1. By default, what browsers play."""
    quality: int | None = None
    """For video files, the codec's constant rate factor: lower is better. For JPEG, HEIC and AVIF,
    from 1 to 100: higher is better."""
    keep_depth: bool | None = None
    """Keep the bit depth, and a video's chroma subsampling and HDR. By default, only a photograph's is."""

    def __post_init__(self) -> None:
        if self.codec:
            name = self.codec.lower().replace(".", "")
            object.__setattr__(self, "codec", _OTHER_NAMES.get(name, name))


@dataclass(frozen=True)
class VideoCodec:
    encoder: str
    settings: dict[str, str] = field(default_factory=dict)
    quality: int | None = None
    """The default constant rate factor, chosen so that the loss is hard to see. None if it takes none."""
    qualities: range = range(0)
    live: dict[str, str] = field(default_factory=dict)
    """Further settings for a live source: quicker, and with no frames held back that a crash would lose."""
    for_editors: bool = False
    """It has 10 bits and 4:2:2 or 4:4:4, and goes with PCM sound."""


@dataclass(frozen=True)
class Container:
    muxer: str
    codecs: tuple[str, ...]
    """The first is the default."""
    audio_encoder: str
    audio_copied: tuple[str, ...] | None
    """The sound that players of this container take as it is. None: whatever the container can hold."""
    subtitles: tuple[str, ...]
    """The codecs that it holds. Other text becomes the first."""
    track_tags: tuple[str, ...] = ()
    """The only tags that it holds for a track, if it does not hold them all."""
    holds_tags: bool = True
    """Those of the whole file, and its timecode and chapters. MPEG-TS holds only its service's."""

    @property
    def is_mp4(self) -> bool:
        """Or QuickTime, which is all but the same."""
        return self.muxer in ("mp4", "mov")


# The presets are the fast ones, so that encoding does not become the slowest stage.
CODECS = {
    "h264": VideoCodec("libx264", {"preset": "veryfast"}, 18, range(52), {"tune": "zerolatency"}),
    "hevc": VideoCodec(
        "libx265",
        {"preset": "superfast", "x265-params": "log-level=none"},
        20,
        range(52),
        {"preset": "ultrafast", "tune": "zerolatency"},
    ),
    "vp9": VideoCodec(
        "libvpx-vp9",
        {"deadline": "realtime", "cpu-used": "6", "row-mt": "1"},
        24,
        range(64),
        {"cpu-used": "8", "lag-in-frames": "0"},
    ),
    "av1": VideoCodec(
        "libsvtav1", {"preset": "10"}, 24, range(1, 64), {"preset": "11", "svtav1-params": "pred-struct=1"}
    ),
    "ffv1": VideoCodec("ffv1"),
    "prores": VideoCodec("prores_ks", {"profile": "hq", "vendor": "apl0"}, for_editors=True),
    "dnxhr": VideoCodec("dnxhd", {"profile": "dnxhr_hqx"}, for_editors=True),
}
# The most pixels a second, for each core, at which a preset leaves most of the machine to the engine.
_LIVE_H264_PRESETS = {"veryfast": 5e6, "superfast": 10e6}
_LIVE_KEY_FRAME_SECONDS = 2

_MP4_TAGS = "language", "title", "handler_name"
_MP4 = Container("mp4", ("h264", "hevc", "vp9", "av1"), "aac", ("aac", "mp3"), ("mov_text",), _MP4_TAGS)
_MATROSKA_SUBTITLES = "subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"
CONTAINERS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": replace(
        _MP4, muxer="mov", codecs=("h264", "hevc", "prores", "dnxhr"), track_tags=(*_MP4_TAGS, "reel_name")
    ),
    ".mkv": Container("matroska", tuple(CODECS), "aac", None, _MATROSKA_SUBTITLES),
    ".webm": Container("webm", ("vp9", "av1"), "libopus", ("opus", "vorbis"), ("webvtt",)),
}
_TRANSPORT = Container("mpegts", ("h264", "hevc"), "aac", ("aac", "mp3"), (), ("language",), holds_tags=False)
PIPED_CONTAINERS = CONTAINERS | {".ts": _TRANSPORT}
_EDITORS_SOUND = "pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le"


def choose(
    path: Path, options: Encoding, info: StreamInfo | None = None, *, piped: bool = False
) -> tuple[Container, VideoCodec]:
    """What the file's extension and the options ask for, with all of the codec's settings for `info`."""
    container = (PIPED_CONTAINERS if piped else CONTAINERS).get(path.suffix.lower())
    if container is None:
        raise UsageError(
            f"cannot tell what to write to '{path}': name a video ({', '.join(CONTAINERS)}, .y4m), "
            "a picture (.png, .jpg), a pattern such as frames/%04d.png, a folder/, a ZeroMQ endpoint or -"
        )
    name = options.codec or container.codecs[0]
    deep = options.keep_depth and info and info.stored and info.stored.depth > 8
    if deep and not options.codec:
        # Few players take H.264 of more than 8 bits, and PyAV's VP9 encoder has no more.
        name = "hevc" if "hevc" in container.codecs else "av1"
    if name not in container.codecs:
        homes = [suffix for suffix, other in CONTAINERS.items() if name in other.codecs]
        advice = f": that goes in {' or '.join(homes)}" if homes else ""
        raise UsageError(
            f"the codec of {path} must be one of {', '.join(container.codecs)}, not {name}{advice}"
        )
    codec = CODECS[name]
    if codec.encoder not in av.codecs_available:
        raise UsageError(f"this build of PyAV cannot encode {name}: choose another codec")
    if name == "prores" and container.audio_copied:
        container = replace(container, audio_copied=container.audio_copied + _EDITORS_SOUND)
    if name == "dnxhr":  # Resolve on Linux reads no AAC
        container = replace(container, audio_encoder="pcm_s24le", audio_copied=_EDITORS_SOUND)
        if info and (info.width < 256 or info.height < 120):
            raise UsageError(f"DNxHR needs 256x120 or more, not {info.width}x{info.height}: choose prores")
    settings = codec.settings | _quality(name, options.quality)
    return container, replace(codec, settings=settings | (_live(name, info) if info and info.live else {}))


def _quality(name: str, asked: int | None) -> dict[str, str]:
    codec = CODECS[name]
    if asked is not None and asked not in codec.qualities:
        if not codec.qualities:
            raise UsageError(f"{name} is {'lossless' if name == 'ffv1' else 'HQ'} and takes no quality")
        allowed = f"from {codec.qualities[0]} (best) to {codec.qualities[-1]}"
        raise UsageError(f"the quality of {name} must be {allowed}, not {asked}")
    return {"crf": str(codec.quality if asked is None else asked)} if codec.qualities else {}


def _live(name: str, info: StreamInfo) -> dict[str, str]:
    settings = CODECS[name].live.copy()
    if CODECS[name].qualities:
        settings["g"] = str(max(1, round(_LIVE_KEY_FRAME_SECONDS * info.rate)))
    if name == "h264":
        settings["preset"] = live_h264_preset(info)
    return settings


def live_h264_preset(info: StreamInfo) -> str:
    load = info.width * info.height * info.rate / usable_cores()
    return next((preset for preset, most in _LIVE_H264_PRESETS.items() if load <= most), "ultrafast")
