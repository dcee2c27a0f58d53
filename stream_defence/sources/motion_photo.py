"""Finds the video that a phone stores after the picture in a JPEG, HEIC or AVIF motion photo.

Makers point to it in several ways, so it is found by what it is: a whole MP4 file.
"""

import mmap
import struct
from contextlib import suppress
from pathlib import Path

_JPEG_MAGIC = b"\xff\xd8\xff"
HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avif")
_MOST_BOXES = 10_000


def embedded_video(path: Path) -> tuple[int, int] | None:
    """The bytes at which it starts and ends."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        head = file.read(12)
        if not head.startswith(_JPEG_MAGIC) and head[8:] not in HEIF_BRANDS:
            return None
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            at = len(head)
            while (at := data.find(b"ftyp", at + 1)) > 0:
                kinds, end = _whole_boxes(data, at - 4)
                if {b"moov", b"mdat"} <= kinds:
                    return at - 4, end
    return None


def is_cut_short(path: Path) -> bool:
    """Whether a HEIC ends in the middle of its pixels, of which libheif says nothing."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = _whole_boxes(data, 0)[1]
        return data[end + 4 : end + 8] == b"mdat"


def _whole_boxes(data: mmap.mmap, at: int) -> tuple[set[bytes], int]:
    """The kinds of MP4's boxes from `at` on, and where they end. Samsung's phones put more after them."""
    kinds = set()
    for _ in range(_MOST_BOXES):
        if at + 8 > len(data):
            break
        size, kind = struct.unpack_from(">I4s", data, at)
        if size == 1:
            size = int.from_bytes(data[at + 8 : at + 16])
        elif size == 0 and kind == b"mdat":
            size = len(data) - at
        if not kind.isalpha() or not 8 <= size <= len(data) - at:
            break
        kinds.add(kind)
        at += size
    return kinds, at
