"""Develops a camera's RAW file, with LibRaw."""

from contextlib import suppress
from pathlib import Path

import cv2
import PIL.Image
from PIL.ExifTags import IFD, Base

from ...errors import SourceError
from ...frame import Array, Photo, refuse_huge_photo
from .tags import DAMAGE, carried_exif

_KEPT_TAGS = {Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright, IFD.Exif, IFD.GPSInfo}
_SRGB_CURVE = (2.4, 12.92)
_CLIPPED_SHARE = 1e-4  # of the pixels, when it is brightened; LibRaw's own hundredth burns skies out


def develop(path: Path) -> tuple[Array, Photo]:
    """Upright uint16 BGR in sRGB, with the camera's white balance."""
    try:
        import rawpy
    except ImportError:
        raise SourceError(
            f"{path} is camera RAW: run `pip install rawpy` to develop it, or export it as a TIFF first"
        ) from None
    try:
        with path.open("rb") as file, rawpy.imread(file) as raw:
            refuse_huge_photo(str(path), raw.sizes.width, raw.sizes.height)
            rgb = raw.postprocess(
                use_camera_wb=True, output_bps=16, gamma=_SRGB_CURVE, auto_bright_thr=_CLIPPED_SHARE
            )
    except rawpy.LibRawError as error:
        raise SourceError(f"{path} is damaged, or is RAW of a camera that LibRaw does not know") from error
    bgr = cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR if rgb.shape[2] == 3 else cv2.COLOR_GRAY2BGR)
    with suppress(*DAMAGE), path.open("rb") as file:  # most are TIFF inside
        (given := PIL.Image.Exif()).load_from_fp(file)
        for tag in given.keys() - _KEPT_TAGS:
            del given[tag]
        exif = carried_exif(given, bgr.shape[1::-1])
        notes = exif.get(IFD.Exif, {}).pop(Base.MakerNote, None)  # which point into the RAW file
        return bgr, Photo(exif.tobytes() if exif else None, left_out=("its maker's notes",) * bool(notes))
    return bgr, Photo(left_out=("EXIF data",))
