"""Show that memory, threads and descriptors stay flat over a long stream. Linux only.

    python tools/soak.py [--frames 20000] [--size 320x180] [--preset live]

Rendered shots, with and without a fence, go through the real graph to two ZeroMQ subscribers: one
that reads, and one that never does. It exits with 1 if anything grew, or if the reader got nothing.
"""

import argparse
import itertools
import os
import re
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import zmq

from stream_defence import Config, DefenceError, subscribe
from stream_defence.engine.warm_up import warm_up
from stream_defence.frame import Frame, Image, Restored
from stream_defence.media.protocols import StreamInfo, ignore
from stream_defence.pipeline import Graph
from stream_defence.sinks import SinkOptions
from stream_defence.sinks.zeromq import ZeroMQSink
from stream_defence.sources import open_source
from stream_defence.synthetic import Clip, ClipSpec

MIN_FRAMES = 1600
"""Gives each sample a whole round of the shots, which differ by 20 MB in what they need."""
SAMPLES = 10
SETTLING_SAMPLES = 2
"""Queues and the allocator's pools fill during these."""
ALLOWED_GROWTH_MB = 10.0
"""The allocator's own wander. A leak of 1 kB a frame exceeds it over the default length."""


@dataclass(frozen=True)
class Sample:
    memory_mb: float
    """The most that was resident at any frame since the last sample."""
    threads: int
    descriptors: int


class Probe:
    """A sink that measures this process at intervals."""

    def __init__(self, frames: int) -> None:
        self.samples: list[Sample] = []
        # The last sample comes before the end, where the graph's threads leave one by one.
        self._interval = max(1, frames // (SAMPLES + 1))
        self._peak_pages = 0

    def start(self, info: StreamInfo) -> None:
        print(f"{'frame':>8} {'memory MB':>10} {'threads':>8} {'descriptors':>12}")

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        self._peak_pages = max(self._peak_pages, pages)
        if (restored.index + 1) % self._interval or len(self.samples) == SAMPLES:
            return
        sample = Sample(
            self._peak_pages * os.sysconf("SC_PAGE_SIZE") / 1e6,
            threads=len(os.listdir("/proc/self/task")),
            descriptors=len(os.listdir("/proc/self/fd")),
        )
        self.samples.append(sample)
        self._peak_pages = 0
        print(
            f"{restored.index + 1:8} {sample.memory_mb:10.1f} {sample.threads:8} {sample.descriptors:12}",
            flush=True,
        )

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass


def footage(width: int, height: int) -> Iterator[Image]:
    """Three shots for ever, each played forwards and back, with a cut between them."""
    specs = [
        ClipSpec(width=width, height=height, frames=30, seed=0, subject=True),
        ClipSpec(width=width, height=height, frames=30, seed=1, fence="bars", pause=(10, 20)),
        ClipSpec(width=width, height=height, frames=10, seed=2, fence="none"),
    ]
    shots = [[frame.image for frame in Clip(spec)] for spec in specs]
    return itertools.cycle([image for shot in shots for image in shot + shot[-2::-1]])


def soak(frames: int, width: int, height: int, config: Config) -> tuple[list[Sample], int]:
    """The samples, and how many frames the reading subscriber had received by the end of the run."""
    warm_up(config)
    source = open_source(itertools.islice(footage(width, height), frames))
    publisher = ZeroMQSink("tcp://127.0.0.1:*", SinkOptions(), ignore)
    received = subscribe(publisher.endpoint, timeout_seconds=None)
    count = 0

    def read() -> None:
        nonlocal count
        for _ in received:
            count += 1

    threading.Thread(target=read, daemon=True).start()
    probe = Probe(frames)
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck:
        stuck.setsockopt(zmq.RCVHWM, 1)
        stuck.setsockopt(zmq.LINGER, 0)
        stuck.subscribe(b"")
        stuck.connect(publisher.endpoint)
        Graph(source, [publisher, probe], config, notify=print).run()
    return probe.samples, count


def verdict(samples: Sequence[Sample]) -> tuple[bool, str]:
    """Whether nothing grew once the process had settled, and a line that says so."""
    settled, *later = samples[SETTLING_SAMPLES - 1 :]
    memory = max(sample.memory_mb for sample in later) - settled.memory_mb
    threads = max(sample.threads for sample in later) - settled.threads
    descriptors = max(sample.descriptors for sample in later) - settled.descriptors
    flat = memory <= ALLOWED_GROWTH_MB and threads <= 0 and descriptors <= 0
    word = "flat" if flat else "GROWING"
    return flat, f"{word}: {memory:+.1f} MB, {threads:+} threads, {descriptors:+} descriptors"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=20_000, help="default: %(default)s")
    parser.add_argument("--size", default="320x180", metavar="WxH", help="default: %(default)s")
    parser.add_argument("--preset", default="live", help="default: %(default)s")
    args = parser.parse_args(arguments)
    if args.frames < MIN_FRAMES:
        parser.error(f"--frames must be at least {MIN_FRAMES}, not {args.frames}")
    if not (size := re.fullmatch(r"(\d+)x(\d+)", args.size)):
        parser.error(f"--size must be a width and a height such as 320x180, not {args.size!r}")
    if sys.platform != "linux":
        parser.error("the measurements come from /proc, which only Linux has")
    try:
        samples, received = soak(args.frames, int(size[1]), int(size[2]), Config(preset=args.preset))
    except DefenceError as error:
        parser.exit(1, f"error: {error}\n")
    flat, line = verdict(samples)
    print(f"the subscriber read {received} of {args.frames} frames\n{line}")
    return 0 if flat and received else 1


if __name__ == "__main__":
    sys.exit(main())
