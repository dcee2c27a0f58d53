"""Reads one image file: its pixels as a viewer shows them, and all else that it holds."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import PIL.Image
from PIL.ExifTags import Base

from ...errors import SourceError
from ...frame import ColourTags, Image, Photo
from ..boxes import HEIF_BRANDS
from ..colour import hdr
from ..colour.matrices import TO_BT709, to_srgb_primaries
from .kinds import DAMAGE, is_raw, opened
from .parts import FURTHER, Part, sort_out, split
from .pixels import decode_deep, flattened, pixels_of, turn_of
from .raw import develop
from .tags import read_tags

_SRGB_PRIMARIES, _SDR_TRANSFERS = (1, 2), (1, 2, 6, 13, 14, 15)
_ENCODERS_NAME = re.compile(rb"$|Created by OpenJPEG|Kakadu|Lavc")
_PPM_WHITE = re.compile(rb"P[2356](?:(?:\s|#.*\n)+(\d+)){3}")


class CutShort(SourceError):
    """The file ends before its picture does."""


def read_photo(path: Path) -> tuple[Image, Photo] | None:
    """Returns None if it cannot be read here, though FFmpeg may get something out of it."""
    data = b""
    try:
        if is_raw(path, data := path.read_bytes()):
            return develop(path, data)
        with opened(path, data) as picture:
            return _read(path, picture, data)
    except DAMAGE as error:
        if data[8:12] in HEIF_BRANDS or "truncated" in str(error).lower():
            raise CutShort(f"{path} is damaged or cut short") from None
        return None


def _read(path: Path, picture: PIL.Image.Image, data: bytes) -> tuple[Image, Photo]:
    form, turn = "JPEG" if picture.format == "MPO" else str(picture.format), turn_of(picture)
    parts = split(form, data)
    photo, (copied, left_out) = read_tags(picture, data, parts, turn), sort_out(form, parts, path)
    left_out += [FURTHER] * (getattr(picture, "n_frames", 1) > 1)
    if form in ("GIF", "JPEG2000") and not _ENCODERS_NAME.match(picture.info.get("comment", b"")):
        left_out.append("its comment")
    if form == "TIFF" and picture.getexif().get(Base.SamplesPerPixel, 1) > len(picture.getbands()):
        left_out.append("its further channels")
    bits = _bits(picture, data, dict(parts))
    deep = partial(decode_deep, data, form, bits, turn) if bits > 8 else None
    profile, colour, subsampling = photo.profile, _colour(picture, parts), _subsampling(picture, parts)
    if picture.mode in ("CMYK", "LAB"):
        left_out.append(f"its {picture.mode} colours, which become sRGB")
        picture, profile = _by_profile(picture, profile), None
    pixels = pixels_of(picture)
    image = flattened(pixels)
    if colour.transfer in hdr.TRANSFER_NAMES:
        signal = deep() if deep else None
        if signal is None or signal.shape != image.shape:
            signal = image * np.uint16(257)
        image, profile = hdr.tone_map(signal, colour), None
        left_out.append("its HDR, which is tone-mapped")
    elif not profile and colour.primaries in TO_BT709:
        image = to_srgb_primaries(image, colour.primaries)
        left_out.append("its wide gamut, which becomes sRGB")
    elif not profile and (colour.primaries not in _SRGB_PRIMARIES or colour.transfer not in _SDR_TRANSFERS):
        left_out.append("its colour tags")
    return image, replace(
        photo,
        profile=profile,
        left_out=(*photo.left_out, *left_out),
        format=form,
        parts=copied,
        grey=pixels.ndim == 2,
        transparent=pixels if pixels.shape[2:] == (4,) and pixels[..., 3].min() < 255 else None,
        deep=deep,
        subsampling="400" if pixels.ndim == 2 else subsampling,
    )


def _bits(picture: PIL.Image.Image, data: bytes, parts: dict[bytes, bytes]) -> int:
    """Pillow reduces deep colour to 8 bits without a word."""
    if picture.format == "TIFF":
        return int(np.max(picture.getexif().get(Base.BitsPerSample, 8)))
    if picture.format == "JPEG2000":
        return (parts[b"ihdr"][10] if parts else data[42]) % 128 + 1
    if white := _PPM_WHITE.match(data):
        return int(white[1]).bit_length()
    if b"av1C" in parts:
        return (8, 8, 10, 12)[parts[b"av1C"][2] >> 5 & 3]
    return data[24] if picture.format == "PNG" else picture.info.get("bit_depth", 8)


def _subsampling(picture: PIL.Image.Image, parts: list[Part]) -> str:
    if layers := getattr(picture, "layer", [])[:2]:  # a JPEG's, with their samples across and down
        across = min(4, 4 * layers[-1][1] // layers[0][1])
        return f"4{across}{across * (layers[-1][2] >= layers[0][2])}"
    # In AV1's flags, 16 marks the one plane of alpha, and 8 and 4 halve the chroma across and down.
    if flags := [content[2] for kind, content in parts if kind == b"av1C" and not content[2] & 16]:
        return "420" if flags[0] & 4 else "422" if flags[0] & 8 else "444"
    return "420" if b"VP8 " in dict(parts) else str(picture.info.get("chroma", 444))


def _colour(picture: PIL.Image.Image, parts: list[Part]) -> ColourTags:
    if nclx := picture.info.get("nclx_profile"):
        return ColourTags(1, nclx["color_primaries"], nclx["transfer_characteristics"])
    stated = [content[:2] for kind, content in parts if kind == b"cICP"]
    if picture.format == "AVIF":
        stated = [content[5:8:2] for _, content in parts if content.startswith(b"nclx")]
    return ColourTags(1, stated[0][0], stated[0][1]) if stated else ColourTags()


def _by_profile(picture: PIL.Image.Image, profile: bytes | None) -> PIL.Image.Image:
    from PIL import ImageCms

    with suppress(ImageCms.PyCMSError):
        srgb = ImageCms.createProfile("sRGB")
        converted = ImageCms.profileToProfile(picture, io.BytesIO(profile or b""), srgb, outputMode="RGB")  # type: ignore[arg-type]
        if converted:
            converted.getexif().update(picture.getexif())  # for its orientation
            return converted
    return picture
