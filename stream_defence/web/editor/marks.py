"""A file's marks, with undo and redo. They are on disk before a change is shown."""

import hashlib
import itertools
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...engine.guidance.given import Stroke
from ...errors import UsageError
from ...media.marks_file import MarksFile, read_marks, write_marks
from ...media.protocols import Notify


def marks_folder() -> Path:
    """Where this system keeps a user's data, and not a cache, which may be emptied."""
    if sys.platform == "win32":
        usual = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local")
    else:
        usual = Path.home() / ("Library/Application Support" if sys.platform == "darwin" else ".local/share")
    return Path(os.environ.get("XDG_DATA_HOME") or usual).absolute() / "stream-defence" / "marks"


class Revision(NamedTuple):
    marks: MarksFile
    key: str
    """The same for the same marks, so that undoing finds the views that were drawn before."""

    @classmethod
    def of(cls, marks: MarksFile) -> "Revision":
        return cls(marks, hashlib.sha256(repr(marks).encode()).hexdigest()[:16])

    @property
    def is_blank(self) -> bool:
        return not (self.marks.strokes or self.marks.assume_fence)


class History:
    """Safe from any thread. Strokes from an earlier day can be undone too."""

    def __init__(self, path: Path, size: tuple[int, int], notify: Notify) -> None:
        self.path, self._size, self._notify = path, size, notify
        self._lock = threading.Lock()
        self._past: list[MarksFile] = []
        self._future: list[MarksFile] = []
        self.now = Revision.of(self._read())

    def take_over(self, older: Path) -> None:
        """Begins with the marks in that file, if it has any that fit."""
        with self._lock, suppress(UsageError):
            if older.exists() and (marks := read_marks(older)).size == self._size:
                self._store(marks)

    @property
    def can_undo(self) -> bool:
        return bool(self._past or self.now.marks.strokes)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def add(self, stroke: Stroke) -> None:
        self._change(lambda marks: replace(marks, strokes=(*marks.strokes, stroke)))

    def remove(self, stroke: Stroke) -> None:
        """Takes away the latest stroke that is the same as this one."""

        def without(marks: MarksFile) -> MarksFile:
            same = [at for at, other in enumerate(marks.strokes) if other == stroke][-1:]
            return replace(
                marks, strokes=tuple(one for at, one in enumerate(marks.strokes) if at not in same)
            )

        self._change(without)

    def assume_fence(self, assumed: bool) -> None:
        self._change(lambda marks: replace(marks, assume_fence=assumed))

    def clear(self) -> None:
        self._change(lambda marks: replace(marks, strokes=()))

    def undo(self) -> None:
        with self._lock:
            self._catch_up()
            if self.can_undo:
                present = self.now.marks
                self._store(self._past[-1] if self._past else replace(present, strokes=present.strokes[:-1]))
                del self._past[-1:]
                self._future.append(present)

    def redo(self) -> None:
        with self._lock:
            self._catch_up()
            if self._future:
                present = self.now.marks
                self._store(self._future[-1])
                del self._future[-1]
                self._past.append(present)

    def _change(self, change: Callable[[MarksFile], MarksFile]) -> None:
        with self._lock:
            self._catch_up()
            present = self.now.marks
            if (changed := change(present)) != present:
                self._store(changed)
                self._past.append(present)
                self._future.clear()

    def _catch_up(self) -> None:
        """Another editor may have the same file open, and its strokes must not be written over."""
        if self.path.exists() and (stored := self._read()) != self.now.marks and self.path.exists():
            self.now, self._past, self._future = Revision.of(stored), [], []

    def _store(self, marks: MarksFile) -> None:
        write_marks(self.path, marks)
        self.now = Revision.of(marks)

    def _read(self) -> MarksFile:
        """What cannot be used is set aside, so that new marks do not replace it."""
        if not self.path.exists():
            return MarksFile(self._size)
        try:
            marks = read_marks(self.path)
            if marks.size != self._size:
                raise UsageError(f"the marks in {self.path} are for a picture of another size")
            return marks
        except UsageError as error:
            names = (self.path.with_suffix(f".unread-{number}.json") for number in itertools.count(1))
            aside = self.path.rename(next(name for name in names if not name.exists()))
            self._notify(f"{error}; that file is kept as {aside.name}")
            return MarksFile(self._size)
