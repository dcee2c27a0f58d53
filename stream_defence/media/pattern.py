"""Numbered image files such as `frames/%04d.png`, as sources and sinks both name them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

HEIF_SUFFIXES = (".heic", ".heif", ".hif", ".avif")
IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", *HEIF_SUFFIXES)

# A width needs its leading zero, so that the "%20d" in "my%20dog.png" is not a number.
_NAME = re.compile(r"(.*)%(?:0([0-9]{1,2}))?d(.*)", re.DOTALL)


@dataclass(frozen=True)
class Pattern:
    """Only the file's own name holds a number, and any other `%` stands for itself."""

    path: Path
    before: str
    digits: int
    after: str

    @classmethod
    def parse(cls, path: Path) -> "Pattern | None":
        parts = _NAME.fullmatch(path.name)
        if parts is None or path.suffix.lower() not in IMAGE_SUFFIXES:
            return None
        return cls(path, parts[1], int(parts[2] or 1), parts[3])

    def file(self, number: int) -> Path:
        return self.path.with_name(f"{self.before}{number:0{self.digits}d}{self.after}")

    def existing(self) -> list[Path]:
        """The files that match, in order. Gaps in their numbers do not matter."""
        if not os.path.isdir(self.path.parent):
            return []
        matcher = re.compile(f"{re.escape(self.before)}([0-9]+){re.escape(self.after)}")
        names = set(os.listdir(self.path.parent))
        numbers = {int(match[1]) for match in map(matcher.fullmatch, names) if match}
        return [file for file in map(self.file, sorted(numbers)) if file.name in names]


def is_picture(spec: str) -> bool:
    """Whether a SINK names one image file."""
    return "://" not in spec and spec.lower().endswith(IMAGE_SUFFIXES) and not Pattern.parse(Path(spec))
