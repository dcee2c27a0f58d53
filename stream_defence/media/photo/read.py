"""Reads one image file: its pixels as a viewer shows them, and its tags."""

import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import cv2
import numpy as np
import PIL.Image
from PIL import ImageOps
from PIL.ExifTags import Base

from ...errors import SourceError
from ...frame import MAX_PHOTO_PIXELS, Array, ColourTags, Image, Photo, refuse_huge_photo
from ..boxes import HEIF_BRANDS, embedded_video, is_cut_short
from ..colour import hdr
from ..colour.matrices import TO_BT709, to_srgb_primaries
from ..decode.convert import over_black
from ..pattern import IMAGE_SUFFIXES, RAW_SUFFIXES
from .deep import DEPTH, read_deep
from .raw import develop
from .tags import DAMAGE, GAIN_MAP, read_tags

_FORMATS = "PNG", "JPEG", "BMP", "TIFF", "WEBP", "PPM", "GIF", "AVIF"
_PHOTO_SUFFIXES = *IMAGE_SUFFIXES, ".jpe", ".jfif", ".gif"
_NCLX = re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL)  # an AVIF's primaries and transfer
_HEAD_BYTES = 1 << 16
_BRAND = slice(8, 12)
_LIMIT = threading.RLock()


class CutShort(SourceError):
    """The file ends before its picture does."""


def is_photo(path: Path) -> bool:
    """Whether it is one still picture. Only its header is read, and a size over the limit is refused."""
    with suppress(*DAMAGE), path.open("rb") as file:
        if _is_heif(file.read(_BRAND.stop)) or path.suffix.lower() in RAW_SUFFIXES:
            return True
        if path.suffix.lower() in _PHOTO_SUFFIXES:  # a raw MJPEG video begins as a JPEG does
            with opened(path, file) as picture:
                return picture.format in ("MPO", "TIFF") or not getattr(picture, "is_animated", False)
    return False


def read_photo(path: Path, *, keep_depth: bool = False) -> tuple[Image, Photo] | None:
    """None if it cannot be read here, but FFmpeg may get something out of it."""
    head = b""
    try:
        if path.suffix.lower() in RAW_SUFFIXES:
            pixels, photo = develop(path)
            photo = replace(photo, left_out=(*photo.left_out, DEPTH), deep=pixels if keep_depth else None)
            return cv2.convertScaleAbs(pixels, alpha=1 / 257), photo
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if _is_heif(head) and b"avif" not in head[8:40]:
                return _read_heic(path, keep_depth)
            with opened(path, file) as picture:
                return _read_opened(path, picture, head, keep_depth)
    except DAMAGE as error:
        if _is_heif(head) or "truncated" in str(error).lower():
            raise CutShort(f"{path} is damaged or cut short") from None
        return None


@contextmanager
def opened(path: Path, file: IO[bytes] | None = None) -> Iterator[PIL.Image.Image]:
    """`file` is that path, if it is open already."""
    try:
        with _our_limit():
            picture = PIL.Image.open(file or path, formats=_FORMATS)
    except PIL.Image.DecompressionBombError:
        raise SourceError(f"{path} is far over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels") from None
    with picture:
        refuse_huge_photo(str(path), *picture.size)
        yield picture


def load(picture: PIL.Image.Image) -> None:
    with _our_limit():
        picture.load()


@contextmanager
def _our_limit() -> Iterator[None]:
    """Pillow's is lower, and is the whole program's, so it is raised only for a moment."""
    with _LIMIT:
        usual, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, MAX_PHOTO_PIXELS
        try:
            yield
        finally:
            PIL.Image.MAX_IMAGE_PIXELS = usual


def _is_heif(head: bytes) -> bool:
    """HEIC or AVIF, whatever its name."""
    return head[_BRAND] in HEIF_BRANDS


def _read_opened(path: Path, picture: PIL.Image.Image, head: bytes, keep_depth: bool) -> tuple[Image, Photo]:
    left_out = ["its further pictures"] * (getattr(picture, "n_frames", 1) > 1)
    left_out += [DEPTH] * _is_deep(picture, head)
    load(picture)
    deep = None
    if keep_depth and DEPTH in left_out and picture.format in ("PNG", "TIFF"):
        deep = read_deep(path, picture.getexif().get(Base.Orientation, 1) if picture.format == "PNG" else 1)
    with suppress(*DAMAGE):  # of its EXIF data, which `read_tags` names
        ImageOps.exif_transpose(picture, in_place=True)
    nclx = _NCLX.search(head) if picture.format == "AVIF" else None
    colour = ColourTags(primaries=ord(nclx[1]), transfer=ord(nclx[2])) if nclx else ColourTags()
    return _finish(path, picture, colour, left_out, deep)


def _is_deep(picture: PIL.Image.Image, head: bytes) -> bool:
    """Pillow reduces deep colour to 8 bits without a word."""
    if picture.format == "TIFF":
        return bool(np.max(picture.getexif().get(Base.BitsPerSample, 8)) > 8)
    if picture.format == "AVIF":
        return bool(re.search(rb"pixi\0{4}[\1\3][\x0a\x0c]", head))
    return picture.format == "PNG" and head[24] > 8


def _read_heic(path: Path, keep_depth: bool) -> tuple[Image, Photo]:
    """libheif joins the tiles and sets the picture upright."""
    import pillow_heif

    if is_cut_short(path):
        raise CutShort(f"{path} is damaged or cut short")
    file = pillow_heif.open_heif(path)
    refuse_huge_photo(str(path), *file.size)
    picture = PIL.Image.frombytes(file.mode, file.size, file.data, "raw", file.mode, file.stride)
    picture.info = {key: file.info[key] for key in ("exif", "icc_profile", "xmp") if file.info.get(key)}
    nclx, others = file.info.get("nclx_profile") or {}, list(file.info.get("aux") or ())
    colour = ColourTags(1, nclx.get("color_primaries", 1), nclx.get("transfer_characteristics", 1))
    left_out = [GAIN_MAP if "gainmap" in kind else "its further pictures" for kind in others]
    left_out += ["its further pictures"] * bool(len(file) > 1 or file.info.get("depth_images"))
    left_out += [DEPTH] * (file.info.get("bit_depth", 8) > 8)
    deep = None
    if keep_depth and DEPTH in left_out and file.mode == "RGB":
        deep = np.array(pillow_heif.open_heif(path, convert_hdr_to_8bit=False, bgr_mode=True))
    return _finish(path, picture, colour, left_out, deep)


def _finish(
    path: Path, picture: PIL.Image.Image, colour: ColourTags, left_out: list[str], deep: Array | None
) -> tuple[Image, Photo]:
    photo = read_tags(picture)
    left_out += [*photo.left_out] + ["its video"] * bool(embedded_video(path))
    profile = photo.profile
    if profile and profile[16:20] != b"RGB ":  # the pixels become RGB, which such a profile cannot describe
        picture, profile = _by_profile(picture, profile), None
    if picture.has_transparency_data and picture.convert("RGBA").getchannel("A").getextrema() != (255, 255):
        left_out.append("its transparency")
    image = to_bgr(picture)
    if not profile and colour.transfer in hdr.TRANSFER_NAMES:
        image, deep = hdr.tone_map(image * np.uint16(257), colour), None
        left_out.append("its HDR, which is tone-mapped")
    elif not profile and colour.primaries in TO_BT709:
        image, deep = to_srgb_primaries(image, colour.primaries), None
    return image, replace(photo, profile=profile, left_out=tuple(dict.fromkeys(left_out)), deep=deep)


def _by_profile(picture: PIL.Image.Image, profile: bytes) -> PIL.Image.Image:
    from PIL import ImageCms

    if picture.mode in ("CMYK", "L"):
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(picture, io.BytesIO(profile), srgb, outputMode="RGB") or picture  # type: ignore[arg-type]
    return picture


def to_bgr(picture: PIL.Image.Image) -> Image:
    if picture.mode.startswith(("I", "F")):  # deep grey, which Pillow would clip and not scale
        grey = np.asarray(picture, np.float32)
        scale = 255 if picture.mode == "F" else 1 / 257
        return cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=scale), cv2.COLOR_GRAY2BGR)
    if picture.has_transparency_data:
        return over_black(cv2.cvtColor(np.asarray(picture.convert("RGBA")), cv2.COLOR_RGBA2BGRA))
    rgb = picture if picture.mode == "RGB" else picture.convert("RGB")
    return cv2.cvtColor(np.asarray(rgb), cv2.COLOR_RGB2BGR)
