"""The demo's scene: Mathias Appel's public-domain photograph of lemurs, credited in docs/photographs.md."""

from pathlib import Path

import cv2
import numpy as np

from ..frame import Image
from .camera import MIDDLE_NEARNESS, Pose, translation
from .spec import ClipSpec

PATH = Path(__file__).with_name("lemurs.webp")
WIDTH_UNITS = 2.1
"""The width of a 16:9 frame, and the camera's drift to each side."""


class Photograph:
    """A flat, still picture in the middle distance."""

    def __init__(self, spec: ClipSpec) -> None:
        self._size = (spec.width, spec.height)
        photograph = cv2.imdecode(np.fromfile(PATH, np.uint8), cv2.IMREAD_COLOR)
        assert photograph is not None
        zoom = max(WIDTH_UNITS * spec.unit / photograph.shape[1], 0.01)
        method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
        self._pixels = cv2.resize(photograph, None, fx=zoom, fy=zoom, interpolation=method)

    def render(self, pose: Pose, index: int) -> Image:
        height, width = self._pixels.shape[:2]
        matrix = pose.upright(MIDDLE_NEARNESS) @ translation(((1 - width) / 2, (1 - height) / 2))
        return cv2.warpAffine(
            self._pixels, matrix[:2], self._size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
        )
