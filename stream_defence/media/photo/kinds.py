"""Tells by its content whether a file is a still picture, and opens it."""

import io
import mmap
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path
from struct import error as StructError
from xml.parsers.expat import ExpatError

import av
import PIL.Image
from PIL import PngImagePlugin
from PIL.ExifTags import Base

from ...errors import SourceError
from ...frame import MAX_PHOTO_PIXELS, refuse_huge_photo
from ..boxes import HEIF_BRANDS, JPEG_MAGIC, mapped
from ..decode.container import open_container
from ..ffmpeg import IMAGE_DEMUXERS
from ..pattern import HEIF_SUFFIXES, IMAGE_SUFFIXES
from .exif import Exif

_PARSING_ERRORS = StructError, ExpatError, SyntaxError, EOFError
DAMAGE = OSError, ValueError, RuntimeError, TypeError, LookupError, *_PARSING_ERRORS
"""The libraries' many ways to say that a file is damaged."""
RAW, HEIF = "RAW", "HEIF"
FOR_FFMPEG, ANIMATION = "a still that only FFmpeg reads", "an animation that it does not"
_FORMATS = "PNG", "JPEG", "BMP", "TIFF", "WEBP", "PPM", "GIF", "AVIF", "JPEG2000", "QOI"
_RAW_SUFFIX = re.compile(r"\.(dng|cr[23w]|nef|nrw|arw|sr[2fw]|orf|rw[2l]|raf|pef|3fr|iiq|erf)", re.IGNORECASE)
_RAW_START = re.compile(rb"IIR[OS]|MMOR|IIU\0|FUJIFILM|\0MRM|II\*\0....CR|....ftypcrx|II....HEAP", re.DOTALL)
_JPEG_XL_STARTS = b"\xff\x0a", b"\0\0\0\x0cJXL "
_LIMITS = threading.RLock()


def format_of(path: Path) -> str | None:
    """Returns Pillow's name for a still's format or one of those above, and None for anything else.

    No pixels are read. A size over the limit is refused, and so is JPEG XL.
    """
    with suppress(OSError, ValueError):
        file = path.stat()
        return _format_of(path, file.st_dev, file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns)
    return None


@lru_cache(1 << 16)
def _format_of(path: Path, *version: int) -> str | None:
    """A batch asks as it lists a folder, names the outputs and opens each. `version` tells a changed file."""
    with suppress(*DAMAGE), mapped(path) as data:
        if data[:8].startswith(_JPEG_XL_STARTS):
            raise SourceError(
                f"{path} is JPEG XL, which cannot be read: convert it to PNG first, as djxl does"
            )
        if is_raw(path, data):
            return RAW
        if data[8:12] in HEIF_BRANDS:
            return HEIF
        with suppress(*DAMAGE), opened(path) as picture:
            if picture.format not in ("MPO", "TIFF") and getattr(picture, "is_animated", False):
                untimed = picture.format == "GIF" and "duration" not in picture.info
                return ANIMATION if untimed or picture.format == "WEBP" else None
            alone = path.suffix.lower() in IMAGE_SUFFIXES or "mp" in picture.info or _count_pictures(path) < 2
            return picture.format if alone else None
        return FOR_FFMPEG if _count_pictures(path) == 1 else None
    return None


def is_photo(path: Path) -> bool:
    """One that would be refused counts, so that it is reported in its turn."""
    with suppress(SourceError):
        return format_of(path) not in (None, ANIMATION)
    return True


def output_suffix(path: Path) -> str:
    """Returns the suffix for a photograph's result: its own, or that of a like format that all can read."""
    if path.suffix.lower() in set(IMAGE_SUFFIXES) - set(HEIF_SUFFIXES):
        return path.suffix
    with suppress(SourceError):
        return ".jpg" if format_of(path) in ("JPEG", "MPO", HEIF, RAW) else ".png"
    return ".png"


def is_raw(path: Path, data: bytes | mmap.mmap) -> bool:
    if _RAW_START.match(data[:12]) or _RAW_SUFFIX.fullmatch(path.suffix) and data[:3] != JPEG_MAGIC:
        return True
    with suppress(*DAMAGE):  # The others are TIFF files, which say so or begin with a preview.
        tags = Exif(data).main
        return Base.DNGVersion in tags or Base.SubIFDs in tags and any(tags[Base.NewSubfileType].value)
    return False


def _count_pictures(path: Path) -> int:
    """Returns 1 for an image file that FFmpeg reads, 2 if more follow as in raw MJPEG, and otherwise 0."""
    with suppress(SourceError, av.FFmpegError, *DAMAGE), open_container(path) as container:
        if IMAGE_DEMUXERS.fullmatch(container.format.name) and container.streams.video[0].codec_context.width:
            first, *second = (bytes(packet)[:4] for packet in islice(container.demux(video=0), 2))
            return 1 + (second == [first])
    return 0


@contextmanager
def opened(path: Path, data: bytes | None = None) -> Iterator[PIL.Image.Image]:
    """Given the file's `data`, this decodes the pixels too, and takes HEIC, which libheif sets upright."""
    with _our_limits(path):
        if data and data[8:12] in HEIF_BRANDS and b"avif" not in data[8:40]:
            from pillow_heif import HeifImageFile

            picture: PIL.Image.Image = HeifImageFile(io.BytesIO(data))
        else:
            picture = PIL.Image.open(io.BytesIO(data) if data else path, formats=_FORMATS)
    with picture:
        refuse_huge_photo(str(path), *picture.size)
        if data:
            with _our_limits(path):
                picture.load()
        yield picture


@contextmanager
def _our_limits(path: Path) -> Iterator[None]:
    """Pillow's limits are lower, and are the whole program's, so they are raised only for a moment."""
    with _LIMITS:
        usual = PIL.Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK
        PIL.Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK = (
            MAX_PHOTO_PIXELS,
            PngImagePlugin.MAX_TEXT_MEMORY,
        )
        try:
            yield
        except PIL.Image.DecompressionBombError:
            raise SourceError(
                f"{path} is far over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels"
            ) from None
        finally:
            PIL.Image.MAX_IMAGE_PIXELS, PngImagePlugin.MAX_TEXT_CHUNK = usual
