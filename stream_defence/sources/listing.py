"""Which files make up a folder or pattern of images."""

import os
import re
from pathlib import Path

from ..errors import SourceError
from ..media.pattern import IMAGE_SUFFIXES, Pattern


def is_sequence(path: Path) -> bool:
    """A file that really has `%04d` in its name is not a pattern."""
    return os.path.isdir(path) or (not os.path.exists(path) and Pattern.parse(path) is not None)


def list_images(path: Path) -> list[Path]:
    """The images in the order that a person counts them, without hidden and other files."""
    try:
        if not path.is_dir() and (pattern := Pattern.parse(path)):
            return pattern.existing()
        return sorted(filter(_is_image, path.iterdir()), key=_natural_order)
    except OSError as error:
        raise SourceError(f"cannot read {path}: {error.strerror}") from error


def _is_image(file: Path) -> bool:
    return file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".") and file.is_file()


def _natural_order(file: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", file.stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], file.name
