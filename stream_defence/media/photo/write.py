"""Encodes one image file, with its photograph's EXIF data and colour profile where the format holds them."""

import io
from pathlib import Path
from typing import Any

import cv2
import PIL.Image
from PIL.ExifTags import IFD, Base

from ...errors import SinkError, UsageError
from ...frame import Frame, Image, Photo
from ..colour.profiles import in_srgb
from ..encode.codecs import Encoding
from . import deep

_JPEG_QUALITY = 95
_HEIF_QUALITY = 90
_MOST_JPEG_EXIF_BYTES = 65533
_SAMPLE_STEP_ROWS = 32
_PNG_STORED = [cv2.IMWRITE_PNG_COMPRESSION, 0]
if hasattr(cv2, "IMWRITE_PNG_FILTER"):  # from OpenCV 4.12
    _PNG_STORED += [cv2.IMWRITE_PNG_FILTER, cv2.IMWRITE_PNG_FILTER_NONE]

# Pillow's settings for each format that holds tags.
_TAGGED: dict[str, dict[str, Any]] = {
    ".png": {"format": "PNG", "compress_level": 1},
    **dict.fromkeys((".jpg", ".jpeg"), {"format": "JPEG", "quality": _JPEG_QUALITY}),
    **dict.fromkeys((".tif", ".tiff"), {"format": "TIFF"}),
    ".webp": {"format": "WEBP", "lossless": True, "method": 0},
    ".avif": {"format": "AVIF", "quality": _HEIF_QUALITY, "speed": 8},
    **dict.fromkeys((".heic", ".heif", ".hif"), {"format": "HEIF", "quality": _HEIF_QUALITY}),
}


def encode_picture(
    file: Path, image: Image, original: Frame, *, location: bool, encoding: Encoding
) -> tuple[bytes, list[str]]:
    """The file's bytes, and the names of what it leaves out."""
    photo, suffix = original.photo or Photo(), file.suffix.lower()
    settings, left_out = _settings(suffix, encoding.quality), list(photo.left_out)
    exif = photo.exif if location or not photo.exif else _without_place(photo.exif)
    if exif and (settings is None or settings["format"] == "JPEG" and len(exif) > _MOST_JPEG_EXIF_BYTES):
        exif = None
        left_out.append("EXIF data")
    tags = {"exif": exif, "icc_profile": photo.profile, "dpi": photo.dots_an_inch}
    if not (settings and settings["format"] in ("PNG", "JPEG", "TIFF")) and tags.pop("dpi") not in (
        None,
        (72, 72),
    ):
        left_out.append("its print size")  # 72 is what a camera writes for none
    tags = {key: value for key, value in tags.items() if value}
    try:
        if (
            encoding.keep_depth
            and suffix in deep.SUFFIXES
            and (pixels := deep.deepened(image, original)) is not None
        ):
            return deep.encode_deep(pixels, suffix, tags), [name for name in left_out if name != deep.DEPTH]
        if settings and (tags or settings["format"] in ("AVIF", "HEIF")):
            return _tagged(image, settings | tags), left_out
        return _plain(in_srgb(image, original), suffix, encoding.quality), left_out
    except (OSError, ValueError, RuntimeError, cv2.error) as error:
        size = f"{image.shape[1]}x{image.shape[0]}"
        raise SinkError(
            f"cannot write {file}: a picture of {size} cannot be encoded in that format"
        ) from error


def check_quality(file: Path, quality: int | None) -> None:
    if quality is not None and "quality" in _TAGGED.get(file.suffix.lower(), {}) and not 1 <= quality <= 100:
        raise UsageError(f"the quality of {file} must be from 1 to 100 (best), not {quality}")


def _settings(suffix: str, quality: int | None) -> dict[str, Any] | None:
    settings = _TAGGED.get(suffix)
    return settings | {"quality": quality} if settings and quality and "quality" in settings else settings


def _without_place(data: bytes) -> bytes:
    """Some makers repeat the place in their own notes."""
    exif = PIL.Image.Exif()
    exif.load(data)
    exif.pop(IFD.GPSInfo, None)
    exif.get_ifd(IFD.Exif).pop(Base.MakerNote, None)
    return exif.tobytes()


def _tagged(image: Image, settings: dict[str, Any]) -> bytes:
    picture = PIL.Image.fromarray(cv2.cvtColor(image, cv2.COLOR_BGR2RGB))
    buffer = io.BytesIO()
    if settings["format"] == "HEIF":
        import pillow_heif

        pillow_heif.from_pillow(picture).save(buffer, **settings)
    else:
        picture.save(buffer, **settings)
    return buffer.getvalue()


def _plain(image: Image, suffix: str, quality: int | None) -> bytes:
    """OpenCV is the quicker, which counts when a video becomes images."""
    settings = []
    if suffix == ".png" and not _worth_compressing(image):
        settings = _PNG_STORED
    elif suffix in (".jpg", ".jpeg"):
        settings = [cv2.IMWRITE_JPEG_QUALITY, quality or _JPEG_QUALITY]
    encoded, data = cv2.imencode(suffix, image, settings)
    if not encoded:
        raise ValueError(suffix)
    return data.tobytes()


def _worth_compressing(image: Image) -> bool:
    """On camera pictures zlib takes longer than removing the fence does, and saves under half."""
    sample = image[::_SAMPLE_STEP_ROWS]
    return cv2.imencode(".png", sample)[1].size < sample.size / 2
