"""Encodes one image file, with all that its format can hold of the photograph's own."""

import io
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import PIL.Image
from PIL.ExifTags import Base

from ...errors import SinkError, UsageError
from ...frame import Array, Frame, Image, Photo
from ..colour.hdr import TRANSFER_NAMES
from ..colour.profiles import in_srgb
from ..encode.codecs import Encoding
from ..protocols import subsampling_for
from .exif import BYTE, LONG, PREFIX, RATIONAL, SHORT, UNDEFINED, Entry, Exif
from .parts import Part
from .pixels import changed, from_planes, shows, swapped
from .tags import EXIF, IPTC, IPTC_RESOURCE, PHOTOSHOP, XMP, without_place

DEPTH, TRANSPARENCY, PRINT_SIZE = "its depth beyond 8 bits", "its transparency", "its print size"
_GREY, _PROFILE = "one channel", "its colour profile"
_HOLDS = {
    "PNG": {EXIF, XMP, _PROFILE, _GREY, TRANSPARENCY, IPTC, PRINT_SIZE, DEPTH},
    "TIFF": {EXIF, XMP, _PROFILE, _GREY, TRANSPARENCY, IPTC, PRINT_SIZE, DEPTH},
    "JPEG": {EXIF, XMP, _PROFILE, _GREY, IPTC, PRINT_SIZE},
    "AVIF": {EXIF, XMP, _PROFILE, _GREY, TRANSPARENCY},
    "HEIF": {EXIF, XMP, _PROFILE, _GREY, TRANSPARENCY},
    "WEBP": {EXIF, XMP, _PROFILE, TRANSPARENCY},
}
_ALIASES = {"JPG": "JPEG", "TIF": "TIFF", "HEIC": "HEIF", "HIF": "HEIF"}
_QUALITIES = {"JPEG": 95, "AVIF": 90, "HEIF": 90}
_SETTINGS: dict[str, dict[str, Any]] = {
    "WEBP": {"lossless": True, "method": 0, "exact": True},
    "AVIF": {"speed": 8},
}
_MOST_JPEG_BYTES = {EXIF: 65527, XMP: 65504, IPTC: 65506}  # which fill one segment
_PNG_HEADER_BYTES, _SAMPLE_STEP_ROWS = 33, 32
_PNG_STORED = [cv2.IMWRITE_PNG_COMPRESSION, 0]
if hasattr(cv2, "IMWRITE_PNG_FILTER"):  # from OpenCV 4.12
    _PNG_STORED += [cv2.IMWRITE_PNG_FILTER, cv2.IMWRITE_PNG_FILTER_NONE]


def check_quality(file: Path, quality: int | None) -> None:
    if quality is not None and _format(file) in _QUALITIES and not 1 <= quality <= 100:
        raise UsageError(f"the quality of {file} must be from 1 to 100 (best), not {quality}")


def contents(photo: Photo) -> list[str]:
    """Returns the names of all that it has besides an opaque picture of 8 bits."""
    printed = photo.dots_an_inch not in (None, (72, 72))  # which is what a camera writes for none
    present = {PRINT_SIZE: printed, TRANSPARENCY: photo.transparent is not None, DEPTH: photo.deep}
    return [*photo.left_out, *photo.tags, *photo.parts, *(name for name in present if present[name])]


def encode_picture(
    file: Path, image: Image, original: Frame, options: Encoding, *, location: bool
) -> tuple[bytes, list[str]]:
    """Returns the file's bytes, and the names of what it leaves out."""
    form, photo = _format(file), original.photo or Photo()
    photo, holds = photo if location else without_place(photo), set(_HOLDS.get(form, ()))
    holds |= photo.parts.keys() if form == photo.format else set()
    if form == "JPEG":
        holds -= {name for name, data in photo.tags.items() if len(data) > _MOST_JPEG_BYTES[name]}
    pixels = _pixels(image, original, holds, options.keep_depth)
    holds -= {DEPTH} if pixels.dtype == np.uint8 else set()
    holds -= {TRANSPARENCY} if pixels.shape[2] == 3 else set()
    left_out = [name for name in contents(photo) if name in photo.left_out or name not in holds]
    space = (photo.profile or b"")[16:20]
    left_out += [DEPTH] * bool(original.planes and original.planes.format.depth > 8 * pixels.itemsize)
    if photo.grey and _GREY in holds and pixels.shape[2] == 3 and space != b"RGB ":
        pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY)
    if photo.profile and (_PROFILE not in holds or space != (b"GRAY" if pixels.ndim == 2 else b"RGB ")):
        left_out += [_PROFILE] * (pixels is not image)
        pixels, photo = in_srgb(image, original) if pixels is image else pixels, replace(photo, profile=None)
    kept = replace(
        photo,
        subsampling=subsampling_for((original.planes.format if original.planes else photo).subsampling),
        tags={name: data for name, data in photo.tags.items() if name in holds},
        parts={name: parts for name, parts in photo.parts.items() if name in holds},
        dots_an_inch=photo.dots_an_inch if PRINT_SIZE in holds else None,
    )
    try:
        return _encode(pixels, form, kept, options.quality or _QUALITIES.get(form, 80)), left_out
    except (OSError, ValueError, RuntimeError, cv2.error) as error:
        size = f"{image.shape[1]}x{image.shape[0]}"
        raise SinkError(
            f"cannot write {file}: a picture of {size} cannot be encoded in that format"
        ) from error


def _format(file: Path) -> str:
    return _ALIASES.get(name := file.suffix[1:].upper(), name)


def _pixels(image: Image, original: Frame, holds: set[str], keep_depth: bool | None) -> Array:
    """Returns the source's own pixels, changed as `image` was, if they have more that the output can hold."""
    photo, planes, own = original.photo or Photo(), original.planes, None
    if DEPTH in holds and photo.deep and keep_depth is not False:
        own = photo.deep()
    elif DEPTH in holds and keep_depth and planes and planes.format.depth > 8:
        own = None if planes.format.colour.transfer in TRANSFER_NAMES else from_planes(planes)
    for pixels in own, photo.transparent if TRANSPARENCY in holds else None:
        if pixels is not None and shows(pixels, original.image):
            return changed(pixels, original.image, image)
    return image


def _encode(pixels: Array, form: str, photo: Photo, quality: int) -> bytes:
    """OpenCV is the quicker where there are no tags, which counts when a video becomes images."""
    parts = [part for parts in photo.parts.values() for part in parts]
    tagged = bool(photo.tags or photo.profile or photo.dots_an_inch or parts)
    if form == "PNG":
        data = _plain(pixels, form, [] if tagged or _worth_compressing(pixels) else _PNG_STORED)
        chunks = (
            struct.pack(">I", len(c)) + k + c + struct.pack(">I", zlib.crc32(k + c))
            for k, c in _chunks(photo) + parts
        )
        return b"".join([data[:_PNG_HEADER_BYTES], *chunks, data[_PNG_HEADER_BYTES:]])
    if form == "TIFF" and (tagged or pixels.shape[2:] == (4,)):
        return _tiff(pixels, photo)
    if not (tagged or form in ("AVIF", "HEIF", "WEBP")):
        sampling = getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{photo.subsampling}")
        jpeg = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling]
        return _plain(pixels, form, jpeg * (form == "JPEG"))
    segments = [(0xFE, content) for _, content in parts]
    if iptc := photo.tags.get(IPTC):
        resource = struct.pack(">4sH2xI", b"8BIM", IPTC_RESOURCE, len(iptc)) + iptc + bytes(len(iptc) % 2)
        segments.append((0xED, PHOTOSHOP + resource))
    given = {
        "exif": EXIF in photo.tags and PREFIX + photo.tags[EXIF],
        "xmp": photo.tags.get(XMP),
        "icc_profile": photo.profile,
        "dpi": photo.dots_an_inch,
        "extra": b"".join(struct.pack(">BBH", 0xFF, code, len(data) + 2) + data for code, data in segments),
        "quality": quality,
        "subsampling": pixels.ndim == 3 and ":".join(photo.subsampling),
    }
    picture, buffer = PIL.Image.fromarray(swapped(pixels)), io.BytesIO()
    settings = {key: value for key, value in given.items() if value} | _SETTINGS.get(form, {})
    if form == "HEIF":
        import pillow_heif

        pillow_heif.from_pillow(picture).save(buffer, **settings)
    else:
        picture.save(buffer, form, **settings)
    return buffer.getvalue()


def _plain(pixels: Array, form: str, settings: list[int]) -> bytes:
    encoded, data = cv2.imencode(f".{form}", pixels, settings)
    if not encoded:
        raise ValueError(form)
    return data.tobytes()


def _worth_compressing(pixels: Array) -> bool:
    """On camera pictures zlib takes longer than removing the fence does, and saves under half."""
    sample = pixels[::_SAMPLE_STEP_ROWS]
    return cv2.imencode(".png", sample)[1].size < sample.nbytes / 2


def _chunks(photo: Photo) -> list[Part]:
    chunks, iptc = [], photo.tags.get(IPTC)
    if photo.profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(photo.profile)))
    if photo.dots_an_inch:
        chunks.append(
            (b"pHYs", struct.pack(">2IB", *(round(dots / 0.0254) for dots in photo.dots_an_inch), 1))
        )
    if EXIF in photo.tags:
        chunks.append((b"eXIf", photo.tags[EXIF]))
    if XMP in photo.tags:
        chunks.append((b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + photo.tags[XMP]))
    if iptc:
        chunks.append((b"tEXt", f"Raw profile type iptc\0\niptc\n{len(iptc):8}\n{iptc.hex()}\n".encode()))
    return chunks


def _tiff(pixels: Array, photo: Photo) -> bytes:
    """EXIF data is a TIFF directory, so with the tags of one strip it is all the header that is needed."""
    exif = Exif(photo.tags[EXIF]) if EXIF in photo.tags else Exif()
    height, width, channels = np.atleast_3d(pixels).shape
    for tag, kind, *numbers in (
        (Base.ImageWidth, LONG, width),
        (Base.ImageLength, LONG, height),
        (Base.RowsPerStrip, LONG, height),
        (Base.StripOffsets, LONG, 0),
        (Base.StripByteCounts, LONG, pixels.nbytes),
        (Base.Compression, SHORT, 1),
        (Base.PhotometricInterpretation, SHORT, min(channels, 2)),
        (Base.SamplesPerPixel, SHORT, channels),
        (Base.BitsPerSample, SHORT, *[8 * pixels.itemsize] * channels),
        *[(Base.ExtraSamples, SHORT, 2)] * (channels == 4),
    ):
        exif.main[tag] = exif.entry(kind, *numbers)
    for tag, kind, data in (
        (Base.XMLPacket, BYTE, photo.tags.get(XMP)),
        (Base.IPTCNAA, UNDEFINED, photo.tags.get(IPTC)),
        (Base.InterColorProfile, UNDEFINED, photo.profile),
    ):
        exif.main |= {tag: Entry(kind, data)} if data else {}
    if photo.dots_an_inch:
        across, down = (exif.entry(RATIONAL, round(1000 * dots), 1000) for dots in photo.dots_an_inch)
        exif.main[Base.XResolution], exif.main[Base.YResolution] = across, down
        exif.main[Base.ResolutionUnit] = exif.entry(SHORT, 2)
    exif.main[Base.StripOffsets] = exif.entry(LONG, len(exif.tobytes()))
    return exif.tobytes() + swapped(pixels).astype(pixels.dtype.newbyteorder(exif.order)).tobytes()
