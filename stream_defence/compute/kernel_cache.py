"""Numba's cache on disk, made to depend on all the source that can go into a kernel.

Numba looks at a kernel's own file only, though it compiles in helpers and constants from others.
"""

import hashlib
import pickle
import re
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

MISSED = threading.Event()
"""Set whenever a kernel has to be compiled."""

# Parsing each file in full would add a tenth of a second to every start.
_RELATIVE_IMPORT = re.compile(r"^[ \t]*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _CheckedFiles(IndexDataCacheFile):
    """A file that is damaged counts as missing, so its kernel is compiled again."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        # Machine code that is damaged would load, and then crash.
        return pickle.loads(data[4:]) if zlib.crc32(data[4:]).to_bytes(4) == data[:4] and data[4:] else None

    def _save_data(self, name: str, data: Any) -> None:
        with self._open_for_write(self._data_path(name)) as file:
            file.write(zlib.crc32(pickled := self._dump(data)).to_bytes(4) + pickled)


class KernelCache(FunctionCache):
    """Its files are named by a digest of the source, so what other source left is never even opened."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba writes an index before its data, so for a moment it could name another version's machine code.
        self._digest = f"{source_digest(Path(function.__code__.co_filename))}.{numba.__version__}"
        base = f"{self._impl.filename_base}.{self._digest}"
        self._cache_file = _CheckedFiles(self.cache_path, base, self._digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own would first set up its whole compiler, though machine code needs only the runtime."""
        rtsys.initialize(target_context)
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(sig, target_context)
        if loaded is None:
            MISSED.set()
        return loaded

    def signatures(self) -> list[Any]:
        """Those that are cached for this processor."""
        here = cpu_target.target_context.codegen().magic_tuple()
        return [key[0] for key in self._cache_file._load_index() if key[1] == here]

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk, the kernel still runs
            super().save_overload(sig, data)
            name, _, line_and_python = self._impl.filename_base.rpartition("-")
            for file in Path(self.cache_path).glob(f"{name}-*.{line_and_python.partition('.')[2]}.*nb[ic]"):
                if self._digest not in file.name:
                    file.unlink()


@cache
def source_digest(file: Path) -> str:
    """Covers `file`, and every file that it reaches by relative imports, as this package's all are."""
    reached, waiting = {file}, [file]
    while waiting:
        new = set(_imported_by(waiting.pop())) - reached
        reached |= new
        waiting += new
    return hashlib.sha256("\0".join(map(_text, sorted(reached))).encode()).hexdigest()[:16]


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _imported_by(file: Path) -> tuple[Path, ...]:
    return tuple(candidate for candidate in _candidates(file) if candidate.is_file())


def _candidates(file: Path) -> Iterator[Path]:
    for dots, module, names in _RELATIVE_IMPORT.findall(_text(file)):
        home = file.parents[len(dots) - 1].joinpath(*module.split("."))
        # From a package, each name may be a module too.
        modules = [home / name for name in re.findall(r"\w+", names)] if home.is_dir() else []
        for path in (home, *modules):
            yield path.with_suffix(".py")
            yield path / "__init__.py"
