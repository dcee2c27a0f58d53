"""How many threads FFmpeg's decoders and encoders get."""

import os

_MOST_THREADS = 8  # each one holds frames, and more do not make the pipeline faster


def codec_threads() -> int:
    """Half of the cores: on two, a codec stays in its caller's thread and leaves the engine its share."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores // 2, _MOST_THREADS))
