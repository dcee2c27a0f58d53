"""The name that a result is saved under, and the command that would make the same."""

import itertools
import os
import re
import shlex
from pathlib import Path, PurePath

from ...media.encode.codecs import CONTAINERS
from ...media.pattern import HEIF_SUFFIXES, IMAGE_SUFFIXES
from .item import Item

MAX_STEM_BYTES = 160
_UNSAFE = re.compile(r'[\x00-\x1f\x7f\ud800-\udfff/\\<>:"|?*%]')
"""What some file system refuses, bytes that are not text, and the sign with which `run` numbers pictures."""


def free_target(item: Item, folder: Path) -> Path:
    """A name that nothing has. It is the same kind of file, if that can be written."""
    name = PurePath(_UNSAFE.sub("_", item.name))
    stem = name.stem.lstrip(".").encode()[:MAX_STEM_BYTES].decode(errors="ignore")
    if item.footage.is_photo:
        suffix = name.suffix if name.suffix.lower() in set(IMAGE_SUFFIXES) - set(HEIF_SUFFIXES) else ".jpg"
    else:
        suffix = name.suffix if name.suffix.lower() in CONTAINERS else ".mp4"
    counts = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    targets = (folder / f"{stem}-defenced{count}{suffix}" for count in counts)
    return next(target for target in targets if not os.path.lexists(target))


def command(item: Item, folder: Path) -> str:
    """A browser does not say where a dropped file is, so its command is for the folder that holds it."""
    source = os.path.join(os.curdir, item.name) if item.is_dropped else str(item.path)
    words = ["run", _quoted(source), "-o", _quoted(str(free_target(item, folder)))]
    if not item.history.now.is_blank:
        words += ["--marks", _quoted(str(item.history.path))]
    return " ".join(["stream-defence", *words])


def _quoted(word: str) -> str:
    """For a POSIX shell or, on Windows, for PowerShell, which takes curly quotes for straight ones."""
    if os.name == "nt":
        return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    return shlex.quote(word)
