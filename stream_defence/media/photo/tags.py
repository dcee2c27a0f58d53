"""What an image file says of itself: what can be carried to an output, and names for what cannot."""

import struct
from contextlib import suppress

import PIL.Image
from PIL.ExifTags import IFD, Base

from ...frame import Photo
from ..colour.profiles import adobe_rgb

DAMAGE = OSError, ValueError, SyntaxError, EOFError, RuntimeError, TypeError, LookupError, struct.error
"""The libraries' many ways to say that a file is damaged."""
GAIN_MAP = "its HDR gain map"
# In TIFF, the tags that describe the stored pixels share a list with those that describe the photograph.
_LAYOUT_TAGS = {*range(254, 270), *range(273, 282), 284, *range(317, 348), *range(512, 533), 700, 34675}
_IPTC_TAG, _IPTC_RESOURCE, _INTEROP_INDEX, _UNCALIBRATED = 33723, 0x404, 1, 0xFFFF
_IN_XMP = {b"hdr-gain-map": GAIN_MAP, b"HDRGainMap": GAIN_MAP, b"photos/1.0/panorama": "its 360° tags"}


def read_tags(picture: PIL.Image.Image) -> Photo:
    """Of a picture that is upright."""
    info, exif = picture.info, PIL.Image.Exif()
    xmp = info.get("xmp") or b""
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    left_out = [name for mark, name in _IN_XMP.items() if mark in xmp] + ["XMP data"] * bool(xmp)
    profile = info.get("icc_profile") or None
    try:
        exif = carried_exif(picture.getexif(), picture.size)
        data = exif.tobytes() if exif else None
    except DAMAGE:
        exif, data = PIL.Image.Exif(), None
        left_out.append("damaged EXIF data")
    details = exif.get(IFD.Exif, {})
    if (
        details.get(Base.ColorSpace) == _UNCALIBRATED
        and details.get(IFD.Interop, {}).get(_INTEROP_INDEX) == "R03"
    ):
        profile = profile or adobe_rgb()  # which is how DCF cameras mark it
    if _IPTC_RESOURCE in info.get("photoshop", {}) or "Raw profile type iptc" in info or _IPTC_TAG in exif:
        left_out.append("IPTC data")
    return Photo(data, profile, tuple(dict.fromkeys(left_out)), _dots_an_inch(picture))


def carried_exif(given: PIL.Image.Exif, size: tuple[int, int]) -> PIL.Image.Exif:
    """Without what the output would make false: the orientation, and the thumbnail with its fence."""
    exif = PIL.Image.Exif()
    for tag in given.keys() - _LAYOUT_TAGS:
        exif[tag] = dict(given.get_ifd(tag)) if tag in (IFD.Exif, IFD.GPSInfo) else given[tag]
    if details := exif.get(IFD.Exif):
        if details.pop(IFD.Interop, None):
            with suppress(*DAMAGE):
                details[IFD.Interop] = dict(given.get_ifd(IFD.Interop))
        if Base.ExifImageWidth in details:
            details[Base.ExifImageWidth], details[Base.ExifImageHeight] = size
    return exif


def _dots_an_inch(picture: PIL.Image.Image) -> tuple[float, float] | None:
    """Pillow gives 1 for a TIFF that states none."""
    across, down = (float(dots) for dots in picture.info.get("dpi", (0, 0)))
    return (across, down) if min(across, down) > 1 and max(across, down) < 1 << 16 else None
