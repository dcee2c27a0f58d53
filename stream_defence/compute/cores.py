"""How many threads FFmpeg's decoders and encoders get."""

from .machine import usable_cores

_MOST_THREADS = 8  # each one holds frames, and more do not make the pipeline faster


def codec_threads() -> int:
    """Half of the cores: on two, a codec stays in its caller's thread and leaves the engine its share."""
    return max(1, min(usable_cores() // 2, _MOST_THREADS))
