"""Records that wait on disk, so that memory does not grow with a clip's length."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from ..errors import SourceError

Record = TypeVar("Record")


class Spool(Generic[Record]):
    """By frame index. The file has no name, so nothing else can write to it, and it goes with the process."""

    def __init__(self) -> None:
        with _on_disk():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._offsets: dict[int, int] = {}

    def put(self, index: int, record: Record) -> None:
        with _on_disk():
            self._offsets[index] = self._file.seek(0, 2)
            pickle.dump(record, self._file)
            self._file.flush()

    def get(self, index: int) -> Record | None:
        if index not in self._offsets:
            return None
        with _on_disk():
            self._file.seek(self._offsets[index])
            return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SourceError(
            f"cannot look through the clip, as the temporary folder failed: {error.strerror}; "
            "make room there, or add --one-pass"
        ) from None
