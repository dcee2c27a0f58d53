"""Reads one image file: its pixels as a viewer shows them, its EXIF data and its colour profile."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
from PIL import ImageOps
from PIL.ExifTags import IFD, Base

from ..errors import SourceError
from ..frame import MAX_PIXELS, ColourTags, Image, Photo
from ..media import hdr
from ..media.colour import to_srgb_primaries
from ..media.pattern import IMAGE_SUFFIXES
from .decode import over_black
from .motion_photo import HEIF_BRANDS, embedded_video, is_cut_short
from .tracks import refuse_oversize

_FORMATS = "PNG", "JPEG", "BMP", "TIFF", "WEBP", "PPM", "GIF", "AVIF"
_PHOTO_SUFFIXES = *IMAGE_SUFFIXES, ".jpe", ".jfif", ".gif"
# The libraries' many ways to say that a file is damaged.
_DAMAGE = OSError, ValueError, SyntaxError, EOFError, RuntimeError, TypeError, LookupError, struct.error
# In TIFF, the tags that describe the stored pixels share a list with those that describe the photograph.
_LAYOUT_TAGS = {*range(254, 270), *range(273, 282), 284, *range(317, 348), *range(512, 533), 700, 34675}
_NCLX = re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL)  # an AVIF's primaries and transfer
_HEAD_BYTES = 1 << 16
_DEPTH = "its depth beyond 8 bits"


def is_photo(path: Path) -> bool:
    """Whether it is one still picture. Only its header is read, and a size over the limit is refused."""
    with suppress(*_DAMAGE):
        if is_heif(path):
            return True
        if path.suffix.lower() in _PHOTO_SUFFIXES:  # a raw MJPEG video begins as a JPEG does
            with _opened(path) as picture:
                return picture.format in ("MPO", "TIFF") or not getattr(picture, "is_animated", False)
    return False


def is_heif(path: Path) -> bool:
    """HEIC or AVIF, whatever its name."""
    return _head(path)[8:12] in HEIF_BRANDS


def read_photo(path: Path) -> tuple[Image, Photo] | None:
    """None if it cannot be read."""
    try:
        head = _head(path)
        if head[8:12] in HEIF_BRANDS and b"avif" not in head[8:40]:
            return None if is_cut_short(path) else _read_heic(path)
        with _opened(path) as picture:
            left_out = ["its further pictures"] * (getattr(picture, "n_frames", 1) > 1)
            left_out += [_DEPTH] * _is_deep(picture, head)
            picture.load()
            ImageOps.exif_transpose(picture, in_place=True)
            nclx = _NCLX.search(head) if picture.format == "AVIF" else None
            colour = ColourTags(primaries=ord(nclx[1]), transfer=ord(nclx[2])) if nclx else ColourTags()
            return _finish(path, picture, colour, left_out)
    except _DAMAGE:
        return None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


@contextmanager
def _opened(path: Path) -> Iterator[PIL.Image.Image]:
    try:
        with PIL.Image.open(path, formats=_FORMATS) as picture:
            refuse_oversize(str(path), *picture.size)
            yield picture
    except PIL.Image.DecompressionBombError:
        raise SourceError(f"{path} is far over the limit of 8K ({MAX_PIXELS / 1e6:.0f} megapixels)") from None


def _is_deep(picture: PIL.Image.Image, head: bytes) -> bool:
    """Pillow reduces deep colour to 8 bits without a word."""
    if picture.format == "TIFF":
        return bool(np.max(picture.getexif().get(Base.BitsPerSample, 8)) > 8)
    if picture.format == "AVIF":
        return bool(re.search(rb"pixi\0{4}[\1\3][\x0a\x0c]", head))
    return picture.format == "PNG" and head[24] > 8


def _read_heic(path: Path) -> tuple[Image, Photo]:
    """libheif joins the tiles and sets the picture upright."""
    import pillow_heif

    file = pillow_heif.open_heif(path)
    refuse_oversize(str(path), *file.size)
    picture = PIL.Image.frombytes(file.mode, file.size, file.data, "raw", file.mode, file.stride)
    picture.info = {key: file.info[key] for key in ("exif", "icc_profile", "xmp") if file.info.get(key)}
    nclx = file.info.get("nclx_profile") or {}
    colour = ColourTags(1, nclx.get("color_primaries", 1), nclx.get("transfer_characteristics", 1))
    deep = file.info.get("bit_depth", 8) > 8
    further = len(file) > 1 or file.info.get("aux") or file.info.get("depth_images")
    return _finish(path, picture, colour, ["its further pictures"] * bool(further) + [_DEPTH] * deep)


def _finish(
    path: Path, picture: PIL.Image.Image, colour: ColourTags, left_out: list[str]
) -> tuple[Image, Photo]:
    left_out += ["XMP data"] * bool(picture.info.get("xmp")) + ["its video"] * bool(embedded_video(path))
    try:
        exif = _exif(picture)
    except _DAMAGE:
        exif = None
        left_out.append("damaged EXIF data")
    profile = picture.info.get("icc_profile") or None
    if profile and profile[16:20] != b"RGB ":  # the pixels become RGB, which such a profile cannot describe
        picture, profile = _by_profile(picture, profile), None
    if picture.has_transparency_data and picture.convert("RGBA").getchannel("A").getextrema() != (255, 255):
        left_out.append("its transparency")
    image = _bgr(picture)
    if not profile and colour.transfer in hdr.TRANSFER_NAMES:
        image = hdr.tone_map(image * np.uint16(257), colour)
        left_out.append("its HDR, which is tone-mapped")
    elif not profile:
        image = to_srgb_primaries(image, colour.primaries)
    return image, Photo(exif, profile, tuple(left_out))


def _exif(picture: PIL.Image.Image) -> bytes | None:
    """Without what the output would make false: the orientation, and the thumbnail with its fence."""
    given, exif = picture.getexif(), PIL.Image.Exif()
    for tag in given.keys() - _LAYOUT_TAGS:
        exif[tag] = dict(given.get_ifd(tag)) if tag in (IFD.Exif, IFD.GPSInfo) else given[tag]
    if details := exif.get(IFD.Exif):
        details.pop(IFD.Interop, None)
        if Base.ExifImageWidth in details:
            details[Base.ExifImageWidth], details[Base.ExifImageHeight] = picture.size
    return exif.tobytes() if exif else None


def _by_profile(picture: PIL.Image.Image, profile: bytes) -> PIL.Image.Image:
    from PIL import ImageCms

    if picture.mode in ("CMYK", "L"):
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(picture, io.BytesIO(profile), srgb, outputMode="RGB") or picture  # type: ignore[arg-type]
    return picture


def _bgr(picture: PIL.Image.Image) -> Image:
    if picture.mode.startswith(("I", "F")):  # deep grey, which Pillow would clip and not scale
        grey = np.asarray(picture, np.float32)
        scale = 255 if picture.mode == "F" else 1 / 257
        return cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=scale), cv2.COLOR_GRAY2BGR)
    if picture.has_transparency_data:
        return over_black(cv2.cvtColor(np.asarray(picture.convert("RGBA")), cv2.COLOR_RGBA2BGRA))
    rgb = picture if picture.mode == "RGB" else picture.convert("RGB")
    return cv2.cvtColor(np.asarray(rgb), cv2.COLOR_RGB2BGR)
