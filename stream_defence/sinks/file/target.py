"""Keeps what is on disk safe: checks before any work, and files that appear whole or not at all."""

import itertools
import os
import re
import secrets
import shlex
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import av

from ...errors import Loss, SinkError, UsageError
from ...media.pattern import is_sequence, list_images
from ...media.protocols import Notify, ignore
from ...media.unfinished import UNFINISHED

_HEAD_BYTES = 4096


class Inputs:
    """The files that a run reads, under whatever name or link."""

    def __init__(self, *sources: object) -> None:
        self._identities = {_identity(file) for source in sources for file in _files_of(source)} - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(Path(os.path.realpath(path))) in self._identities


def _files_of(source: object) -> Iterable[Path | int]:
    if not isinstance(source, str | os.PathLike):
        return []
    if source == "-":
        return [0]  # standard input may be redirected from a file
    path = Path(source)
    return list_images(path) if is_sequence(path) else _with_listed(path, set())


def _with_listed(path: Path, seen: set[object]) -> Iterator[Path]:
    """A file and, if it is a list of others in a format that FFmpeg follows, those."""
    yield path
    with suppress(OSError, ValueError):
        if _identity(path) in seen or not path.is_file():
            return
        seen.add(_identity(path))
        with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
            head = file.read(8)
            lines = file.read().splitlines() if head.startswith(("ffconcat", "#EXTM3U")) else []
        for line in lines:
            if head == "ffconcat":
                names = shlex.split(line, comments=True)[1:2] if line.lstrip().startswith("file") else []
            else:
                names = re.findall(r'URI="([^"]*)"', line) if line.startswith("#") else [line.strip()]
            for name in names:
                yield from _with_listed(path.parent / name.removeprefix("file:"), seen)


def _identity(file: Path | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def check_replaceable(files: list[Path], *, overwrite: bool, inputs: Inputs) -> None:
    """Refuse to write over the input, over what is not a file, or over a file without being asked."""
    # As it will be written: a folder that is missing from `missing/../a.mp4` does not hide the file.
    existing = [file for file in files if os.path.exists(os.path.realpath(file))]
    for file in existing:
        if file in inputs:
            raise UsageError(f"{file} is the input, which is never replaced: choose another output")
        if not os.path.isfile(os.path.realpath(file)):
            raise UsageError(f"{file} is not an ordinary file: choose another output")
    if existing and not overwrite:
        raise UsageError(f"{existing[0]} exists: pass --overwrite to replace it")


def check_writable(path: Path) -> None:
    """Try the nearest folder above `path` that exists. Those below it are made when writing starts."""
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if os.path.exists(parent))
    # Not tempfile, which on Windows tries a folder that refuses it again and again, for hours.
    probe = folder / f".{secrets.token_hex(4)}.part"
    with writing(path):
        probe.touch(exist_ok=False)
        probe.unlink()
    with writing(path), suppress(FileNotFoundError):
        os.stat(path)  # a name that is too long fails here


@contextmanager
def writing(name: Path | str) -> Iterator[None]:
    """Turn the system's and FFmpeg's errors into one line that names the output."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, av.FFmpegError) as error:
        raise SinkError(f"cannot write {name}: {error.strerror or error}") from error


class Draft:
    """A file written beside its target, whose place it takes in one step once it is complete."""

    def __init__(self, target: Path, *, overwrite: bool) -> None:
        self._target = Path(os.path.realpath(target))  # a link keeps pointing at the new file
        self._overwrite = overwrite
        self._path = self._target.with_name(f"{self._target.name[:40]}.{secrets.token_hex(4)}.part")
        self._kept = False
        self._announce: Notify | None = None

    def create(self) -> Path:
        """Make the empty draft, and any folders above it."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        UNFINISHED.add(self._path)
        self._path.touch(exist_ok=False)
        return self._path

    def create_recording(self, notify: Notify = ignore) -> Path:
        """As `create`, but where it will be found after a crash: under the target's name, if that is free."""
        self._announce = notify
        self._target.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._target.touch(exist_ok=False)
        except FileExistsError:
            self._path = self._path.with_name(self._path.name + self._target.suffix)
            notify(f"recording to {self._path}, which replaces {self._target.name} at the end")
            return self.create()
        self._path = self._target
        UNFINISHED.add(self._path)
        return self._path

    def set_aside(self, notify: Notify = ignore) -> Path:
        """It holds only a part of the result, so it takes a name of its own rather than replace a file."""
        whole = self._target
        if whole.exists() and self._path.exists() and not self._kept:
            names = (whole.with_stem(f"{whole.stem}.partial{n or ''}") for n in itertools.count())
            self._target = next(name for name in names if not os.path.lexists(name))
            notify(
                Loss(f"the run was stopped, so {whole} stays as it was; what was done is in {self._target}")
            )
        return self._target

    def keep(self) -> None:
        """It now holds something that cannot be had again, so `discard` leaves it."""
        self._kept = True
        UNFINISHED.discard(self._path)

    @contextmanager
    def writing(self, name: Path) -> Iterator[None]:
        """As the function of this name, and the error says where a recording is."""
        try:
            with writing(name):
                yield
        except SinkError as error:
            if not (self._kept and self._announce):
                raise
            self._announce = None
            raise SinkError(f"{error}; {self._whereabouts()}") from error

    @contextmanager
    def undoable(self) -> Iterator[None]:
        """For a step that alters the file's first bytes and adds to its end. If it fails, so do both."""
        with open(self._path, "rb+", buffering=0) as file:
            head, size = file.read(_HEAD_BYTES), file.seek(0, os.SEEK_END)
            try:
                yield
            except (OSError, av.FFmpegError):
                file.truncate(size)
                file.seek(0)
                file.write(head)
                raise

    def publish(self) -> None:
        self._announce = None
        if self._path == self._target:
            return
        if self._target.exists():
            if not self._overwrite:
                self.keep()
                raise SinkError(f"{self._target} appeared during the run: the output is kept as {self._path}")
            # Without this, a power cut could leave neither the old file nor the new one.
            with open(self._path, "rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # some file systems have no modes
                shutil.copymode(self._target, self._path)
        os.replace(self._path, self._target)
        UNFINISHED.discard(self._path)

    def discard(self) -> None:
        announce, self._announce = self._announce, None
        if not self._kept:
            with suppress(OSError):
                self._path.unlink()
            self.keep()  # the name may be another's by the next call
        elif announce:
            announce(self._whereabouts())

    def _whereabouts(self) -> str:
        return f"what was recorded is kept as {self._path}"
