"""A photograph's ICC colour profile, for the outputs that cannot hold one."""

import io
from functools import lru_cache
from typing import Any

import numpy as np

from ..frame import Frame, Image


def in_srgb(image: Image, original: Frame | None) -> Image:
    """The same colours without the profile. One that cannot be read is ignored, as viewers ignore it."""
    profile = original.photo.profile if original and original.photo else None
    transform = _to_srgb(profile) if profile else None
    if transform is None:
        return image
    from PIL.Image import fromarray

    converted = transform.apply(fromarray(image[..., ::-1]))
    return np.ascontiguousarray(np.asarray(converted)[..., ::-1])


@lru_cache(4)
def _to_srgb(profile: bytes) -> Any:
    from PIL import ImageCms

    try:
        return ImageCms.buildTransform(io.BytesIO(profile), ImageCms.createProfile("sRGB"), "RGB", "RGB")  # type: ignore[arg-type]
    except ImageCms.PyCMSError:
        return None
