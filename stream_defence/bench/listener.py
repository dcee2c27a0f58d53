"""The benchmark's subscriber, run as a process: it prints when each frame arrived, by index."""

import json
import sys
import time

from ..sources.zeromq import subscribe

SILENCE_SECONDS = 600
"""Longer than the slowest preset's first frame. It matters only if the benchmark is killed."""

if __name__ == "__main__":
    frames = subscribe(sys.argv[1], timeout_seconds=SILENCE_SECONDS)
    print(json.dumps([(frame.index, time.time()) for frame in frames]))
