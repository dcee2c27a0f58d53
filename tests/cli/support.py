"""The command line as a user runs it, on a small generated clip."""

import subprocess
import sys
from contextlib import contextmanager

import av

from stream_defence.synthetic import Clip, ClipSpec

COMMAND = [sys.executable, "-m", "stream_defence"]
COMPILE_SECONDS = 400
"""Only a failing test waits this long, or the first one to need the kernels."""


def write_clip(path, *, frames, width=160, height=96):
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", rate=30, options={"preset": "ultrafast", "crf": "12"})
        stream.codec_context.width, stream.codec_context.height = width, height
        for frame in Clip(ClipSpec(width=width, height=height, frames=frames, parallax_pixels=3)):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.image, "bgr24")))
        container.mux(stream.encode())
    return path


def read_video(path):
    with av.open(path) as container:
        return [frame.to_ndarray(format="bgr24") for frame in container.decode(video=0)]


@contextmanager
def started(*arguments, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()
