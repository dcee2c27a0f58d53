"""PNG and TIFF of 16 bits a colour, which Pillow can neither read nor write."""

import io
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import PIL.Image
from PIL.ExifTags import Base

from ...frame import Array, Frame, Image
from ..colour.hdr import TRANSFER_NAMES
from ..colour.matrices import bgr_to_yuv
from ..decode.turn import Turn

DEPTH = "its depth beyond 8 bits"
SUFFIXES = (".png", ".tif", ".tiff")
_PNG_HEADER_BYTES = 33
_TURNS = {2: (0, 1, 0), 3: (0, 1, 1), 4: (0, 0, 1), 5: (1, 0, 0), 6: (1, 1, 0), 7: (1, 1, 1), 8: (1, 0, 1)}
"""For each of EXIF's orientations, the steps of a `Turn`."""


def read_deep(path: Path, orientation: int) -> Array | None:
    """uint16 BGR, over black. OpenCV sets a TIFF upright whatever it is asked, so for that give 1."""
    pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None or pixels.dtype != np.uint16:
        return None
    if pixels.ndim == 2:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
    elif pixels.shape[2] == 4:
        pixels = cv2.multiply(pixels[..., :3], pixels[..., [3, 3, 3]], scale=1 / 65535)
    return Turn(*map(bool, _TURNS.get(orientation, ()))).apply(pixels)


def deepened(image: Image, original: Frame) -> Array | None:
    """uint16: the source's own pixels, changed as `image` was. None if it has no more than 8 bits."""
    deep, planes = original.photo.deep if original.photo else None, original.planes
    if planes and planes.format.depth > 8 and planes.format.colour.transfer not in TRANSFER_NAMES:
        size, matrix = planes.luma.shape[::-1], bgr_to_yuv(planes.format.colour, planes.format.depth)
        yuv = cv2.merge([cv2.resize(p.astype(np.float32), size) for p in (planes.luma, planes.cb, planes.cr)])
        deep = cv2.transform(yuv, 257 * np.linalg.inv(matrix)[:3]).clip(0, 65535).round().astype(np.uint16)
    if deep is None or deep.shape != image.shape:
        return None
    change = cv2.subtract(image, original.image, dtype=cv2.CV_16S)
    return cv2.addWeighted(deep, 1, change, 257, 0, dtype=cv2.CV_16U)


def encode_deep(deep: Array, suffix: str, tags: dict[str, Any]) -> bytes:
    """`tags` are as Pillow's `save` takes them."""
    if suffix == ".png":
        # Pillow writes the tags of a picture of one pixel, and they go between OpenCV's header and data.
        PIL.Image.new("RGB", (1, 1)).save(buffer := io.BytesIO(), "PNG", **tags)
        small, data = buffer.getvalue(), cv2.imencode(".png", deep)[1].tobytes()
        return (
            data[:_PNG_HEADER_BYTES]
            + small[_PNG_HEADER_BYTES : small.rindex(b"IDAT") - 4]
            + data[_PNG_HEADER_BYTES:]
        )
    # EXIF is a TIFF directory, so with the tags of one strip it is all that the pixels need before them.
    given, directory = PIL.Image.Exif(), PIL.Image.Exif()
    given.load(tags.get("exif", b""))
    directory.update(given)
    directory.update({tag: given.get_ifd(tag) for tag in (Base.ExifOffset, Base.GPSInfo) if tag in given})
    directory.get(Base.ExifOffset, {}).pop(Base.ExifInteroperabilityOffset, None)
    directory.update(
        {Base.ImageWidth: deep.shape[1], Base.ImageLength: len(deep), Base.RowsPerStrip: len(deep)}
    )
    directory.update(
        {Base.BitsPerSample: (16,) * 3, Base.SamplesPerPixel: 3, Base.PhotometricInterpretation: 2}
    )
    directory.update({Base.Compression: 1, Base.StripOffsets: 0, Base.StripByteCounts: deep.nbytes})
    if "icc_profile" in tags:
        directory[Base.InterColorProfile] = tags["icc_profile"]
    if "dpi" in tags:
        directory.update(
            zip((Base.XResolution, Base.YResolution, Base.ResolutionUnit), (*tags["dpi"], 2), strict=True)
        )
    header = directory.tobytes().removeprefix(b"Exif\0\0")
    return header + deep[..., ::-1].astype("<u2" if header.startswith(b"II") else ">u2").tobytes()
