"""One file that is open in the editor."""

from collections.abc import Callable
from pathlib import Path

from ...errors import DefenceError, SourceError
from ...media.decode.container import open_container
from .export import Export, formats_for
from .footage import Footage, FrameCache
from .identity import identify, sampled_identity, stamp
from .marks import History

_LISTS = {"concat", "dash", "hls", "imf", "sdp"}
"""FFmpeg's formats that only name other files. A dropped one could show what else is on this machine."""


class Item:
    def __init__(
        self,
        id: str,
        path: Path,
        dropped_as: str | None,
        marks: Path,
        cache: FrameCache,
        changed: Callable[[], None],
    ) -> None:
        """`dropped_as` is the name of a file that the page has sent, and `path` is then a temporary copy."""
        self.id, self.path, self._changed = id, path, changed
        self.name = path.name if dropped_as is None else dropped_as
        self.is_dropped = dropped_as is not None
        self.notices: list[str] = []
        self.merged_from = 0
        """How many photographs, if the editor made it from a burst."""
        self._stamp = stamp(path)
        try:
            if self.is_dropped and _is_list(path):
                raise SourceError(f"{path} is a list of other files: drop those instead")
            self.footage = Footage(path, cache, self.notify)
        except DefenceError as error:
            raise SourceError(self.reworded(str(error)) if self.is_dropped else str(error)) from None
        self.history = History(marks / f"{id}.json", self.footage.size, self.notify)
        if not self.history.path.exists() and any(marks.glob("*.json")) and (older := sampled_identity(path)):
            self.history.take_over(marks / f"{older}.json")
        self.formats = formats_for(self.footage)
        self.export = Export(self.formats[0], deep=self.footage.is_photo)

    @property
    def is_intact(self) -> bool:
        """Whether its file still holds what is shown and marked."""
        try:
            return stamp(self.path) == self._stamp or identify(self.path) == self.id
        except OSError:
            return False

    def take_after(self, middle: "Item", count: int) -> None:
        """It has been merged from so many, and so is to be saved as their middle one would be."""
        self.merged_from, self.formats, self.export = count, middle.formats, middle.export

    def notify(self, notice: str) -> None:
        if (notice := self.reworded(notice)) not in self.notices:
            self.notices.append(notice)
            self._changed()

    def reworded(self, message: str) -> str:
        """With the name that the user knows the file by."""
        return message.replace(str(self.path), self.name)


def _is_list(path: Path) -> bool:
    try:
        with open_container(path) as container:
            return container.format.name in _LISTS
    except SourceError:
        return False
