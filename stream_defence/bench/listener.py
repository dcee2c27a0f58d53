"""The benchmark's subscriber, run as a process: it prints when each frame arrived, by index."""

import json
import sys
import time
from contextlib import closing

from ..media.protocols import ignore
from ..sources.zeromq import Subscriber

SILENCE_SECONDS = 600
"""Longer than the slowest preset's first frame. It matters only if the benchmark is killed."""

if __name__ == "__main__":
    # Not `subscribe`, which would skip frames that came late, and so flatter the figures.
    with closing(Subscriber(sys.argv[1], SILENCE_SECONDS, ignore)) as subscriber:
        print(json.dumps([(message.frame.index, time.time()) for message in iter(subscriber.next, None)]))
