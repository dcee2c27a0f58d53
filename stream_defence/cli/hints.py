"""The command that was probably meant."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection, Sequence

_CREDENTIALS = re.compile(r"(?<=://).*@|\?.*")


def without_a_command(arguments: Sequence[str], commands: Collection[str]) -> str | None:
    """For `stream-defence zoo.mp4`. None if the first word is a command, or does not look like a SOURCE."""
    first = arguments[0] if arguments else "-h"
    if first in commands or (first.startswith("-") and first != "-"):
        return None
    if not (os.path.exists(first) or re.search(r"[./\\]|^[0-9]+$|^-$", first)):
        return None
    if any(word.startswith(("-o", "--output", "--preview")) for word in arguments):
        meant = _command(arguments)
    else:
        names = next((at for at, word in enumerate(arguments) if at and word.startswith("-")), len(arguments))
        meant = with_an_output(arguments[:names], arguments[names:])
    return f"a command comes first: did you mean `{meant}`?"


def with_an_output(sources: Sequence[str], options: Sequence[str] = ()) -> str:
    """For `run zoo.mp4 clean.mp4`. A file that exists is never offered as the output."""
    *rest, last = sources
    is_new_file = len(rest) == 1 and "://" not in last and not os.path.exists(last)
    if rest and (is_new_file or os.path.isdir(last) or last.endswith(("/", os.sep))):
        return _command([*rest, "-o", last, *options])
    if rest:
        return _command([*sources, "-o", "clean/", *options])
    is_picture = last.lower().endswith((".jpg", ".jpeg", ".png", ".heic", ".avif", ".webp"))
    output = "clean.jpg" if is_picture else "clean.mp4"
    return _command([last, "-o", "clean/" if os.path.exists(output) else output, *options])


def _command(arguments: Sequence[str]) -> str:
    shown = [_CREDENTIALS.sub("...", word) if "://" in word else word for word in arguments]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["stream-defence", "run", *shown])
