"""Runs the installed command on a fenced clip, in the current folder, as a new user would."""

import subprocess
import sys
from pathlib import Path

import av

import stream_defence
from stream_defence.synthetic import Clip, ClipSpec

FRAMES = 20

assert Path(stream_defence.__file__).is_relative_to(sys.prefix), "this is the checkout, not the wheel"
spec = ClipSpec(width=480, height=360, frames=FRAMES)
with av.open("zoo.mp4", "w") as container:
    stream = container.add_stream("libx264", 30, width=spec.width, height=spec.height)
    for frame in Clip(spec):
        container.mux(stream.encode(av.VideoFrame.from_ndarray(frame.image, "bgr24")))
    container.mux(stream.encode())

command = [Path(sys.executable).with_name("stream-defence"), "run", "zoo.mp4", "-o", "clean.mp4"]
done = subprocess.run(command, stderr=subprocess.PIPE, text=True)
print(done.stderr, end="")
assert done.returncode == 0 and "fence removed" in done.stderr and "Warning" not in done.stderr
with av.open("clean.mp4") as result:
    assert sum(1 for _ in result.decode(video=0)) == FRAMES
