"""Rendered footage with ground truth, for the demo, the tests and the quality benchmark.

for frame in Clip(ClipSpec(width=640, height=360, fence="bars")):
    frame.image, frame.truth, frame.mask
"""

from .clip import Clip, Rendered
from .spec import ClipSpec

__all__ = ["Clip", "ClipSpec", "Rendered"]
