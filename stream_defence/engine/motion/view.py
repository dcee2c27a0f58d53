"""One frame at the working size, from which the scene's motion is found."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array
from .pyramid import Pyramid


@dataclass(frozen=True, eq=False)
class View:
    pyramid: Pyramid
    """Its weight is how far each pixel can be trusted to show the scene."""
    uncertainty: Array | None = None
    """That of the frame as a source, if it has a fence, at any size."""

    @classmethod
    def whole(cls, small: Array) -> "View":
        grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY)
        return cls(Pyramid(grey, np.full_like(grey, 255)))
