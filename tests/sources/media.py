"""Small generated videos, and ways to read them back."""

import os
import shlex
import shutil
import subprocess
from fractions import Fraction

import av
import numpy as np

from stream_defence.media.ffmpeg import plane_arrays
from stream_defence.sources import open_source
from tests.rigs.support import lacking

os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder reads this once in a process

COLOURS = [(40, 40, 200), (60, 180, 50), (190, 70, 30), (200, 200, 200)]
RATE = 25
BEEP_SECONDS = 0.4


def card(width=64, height=48):
    """Four flat quadrants, so that a turn, a mirror image and a wrong colour all show."""
    rows, columns = np.indices((height, width))
    return np.array(COLOURS, np.uint8)[2 * (rows >= height // 2) + (columns >= width // 2)]


def quadrants(image):
    height, width = image.shape[:2]
    return image[height // 4 :: (height + 1) // 2, width // 4 :: (width + 1) // 2].reshape(4, 3).astype(int)


def assert_looks_like(image, expected, tolerance=5):
    assert image.shape == expected.shape
    assert np.abs(quadrants(image) - quadrants(expected)).max() <= tolerance


def noise(count, width=64, height=48):
    return list(np.random.default_rng(1).integers(0, 256, (count, height, width, 3), np.uint8))


def write_video(
    path,
    images=None,
    *,
    codec="libx264",
    pixels="yuv420p",
    tags=None,
    milliseconds=None,
    sound=None,
    sound_span=(0.0, 1.0),
    prepare=None,
    muxer=None,
    muxer_options=None,
    options=None,
):
    """`tags` are set on the encoder and the frames; `sound` names the encoder of a track with one beep."""
    images = [card()] * 5 if images is None else images
    tags = tags or {}
    tick = Fraction(1, 1000) if milliseconds else Fraction(1, RATE)
    with av.open(f"file:{path}", "w", muxer, container_options=muxer_options) as output:
        stream = add_video(output, codec, images[0].shape[1::-1], pixels, options, tick)
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        if prepare:
            prepare(stream)
        packets = beep(output, sound, sound_span) if sound else []
        for index, image in enumerate(images):
            frame = av.VideoFrame.from_ndarray(image, "bgra" if image.shape[2] == 4 else "bgr24")
            frame.colorspace = tags.get("colorspace", 2)
            frame = frame.reformat(format=pixels, dst_color_range=tags.get("color_range"), threads=1)
            frame.pts, frame.time_base = milliseconds[index] if milliseconds else index, tick
            packets += stream.encode(frame)
        packets += stream.encode(None)
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base))
    return path


def add_video(output, codec="libx264", size=(64, 48), pixels="yuv420p", options=None, tick=None):
    stream = output.add_stream(codec, RATE, options, time_base=tick or Fraction(1, RATE))
    context = stream.codec_context
    context.width, context.height = size
    context.pix_fmt, context.thread_count = pixels, 1
    return stream


def beep(output, encoder, span=(0.0, 1.0)):
    rate = 48000 if encoder == "libopus" else 44100
    stream = output.add_stream(encoder, rate)
    stream.codec_context.layout = "mono"
    seconds = np.arange(round(span[0] * rate), round(span[1] * rate)) / rate
    wave = 0.8 * np.sin(2 * np.pi * 1000 * seconds) * (abs(seconds - BEEP_SECONDS - 0.05) < 0.05)
    frame = av.AudioFrame.from_ndarray(wave[None].astype(np.float32), "flt", "mono")
    frame.sample_rate, frame.pts, frame.time_base = rate, round(span[0] * rate), Fraction(1, rate)
    return stream.encode(frame) + stream.encode(None)


def read(spec, **keywords):
    """A source's info, its frames and its notices."""
    notices = []
    source = open_source(spec, notify=notices.append, **keywords)
    try:
        return source.info, list(source.frames()), notices
    finally:
        source.close()


def decode(path):
    """A file's frames as PyAV alone gives them."""
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def write_planes(path, frames, pixels="yuv420p", *, tags=None, prepare=None, codec="ffv1"):
    """A lossless video of exactly these (Y, Cb, Cr) planes."""
    with av.open(f"file:{path}", "w") as output:
        options = {"qp": "0"} if codec == "libx264" else None
        stream = add_video(output, codec, frames[0][0].shape[::-1], pixels, options)
        for name, value in (tags or {}).items():
            setattr(stream.codec_context, name, value)
        if prepare:
            prepare(stream)
        for index, planes in enumerate(frames):
            frame = av.VideoFrame(*planes[0].shape[::-1], pixels)
            for ours, theirs in zip(planes, plane_arrays(frame), strict=True):
                theirs[:] = ours
            frame.pts = index
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def planes_of(path):
    """The first frame's."""
    return [plane.astype(int) for plane in plane_arrays(decode(path)[0])]


def ffmpeg(path, arguments):
    """Make a file with the ffmpeg command, as another program would have."""
    program = shutil.which("ffmpeg") or lacking("ffmpeg")
    subprocess.run(
        [program, "-v", "error", "-nostdin", *shlex.split(arguments), path], check=True, cwd=path.parent
    )
    return path


def numbered(count):
    """Frames whose grey tells their number, for up to 120 of them."""
    return [np.full((48, 64, 3), 2 * index + 8, np.uint8) for index in range(count)]
