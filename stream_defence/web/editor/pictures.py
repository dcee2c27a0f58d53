"""Pictures as the page is sent them."""

import io

import numpy as np
import PIL.Image

from ...engine.geometry import resize
from ...errors import SourceError
from ...frame import Image

MAX_JPEG_SIDE = 65_500


def size_within(size: tuple[int, int], area: int) -> tuple[int, int]:
    """The same shape, with no more than about `area` pixels."""
    scale = min(1.0, (area / (size[0] * size[1])) ** 0.5)
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def shrunk(image: Image, area: int) -> Image:
    return resize(image, size_within((image.shape[1], image.shape[0]), area))


def to_jpeg(image: Image, profile: bytes | None, quality: int = 93) -> bytes:
    """With the photograph's colour profile, and its colour at full resolution, as wires are thin."""
    if max(image.shape) > MAX_JPEG_SIDE:
        raise SourceError(f"a browser cannot show a picture of over {MAX_JPEG_SIDE} pixels a side: use `run`")
    picture = PIL.Image.frombytes("RGB", image.shape[1::-1], np.ascontiguousarray(image).data, "raw", "BGR")
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=quality, subsampling=0, icc_profile=profile)
    return file.getvalue()
