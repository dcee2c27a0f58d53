"""All that is open in the editor, and what the page can do with it."""

import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...engine.guidance.given import clone_labels
from ...errors import UsageError
from ...media.marks_file import parse_stroke
from .burst import Merger
from .footage import FrameCache
from .identity import identify
from .item import Item
from .marks import marks_folder
from .naming import command
from .saver import Saver
from .scratch import Scratch
from .viewer import Viewer


class Workspace:
    """Safe from any thread. Results go into `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.on_change: Callable[[], None] = lambda: None
        """Called, from any thread, when `state` has something new."""
        self._temporary = Scratch()
        self.scratch = self._temporary.path
        self.items: dict[str, Item] = {}
        self.viewer = Viewer(self.scratch, self._changed)
        self.saver = Saver(self.folder, self.scratch, self._changed)
        self.merger = Merger(self.folder, self.open, self._changed)
        self._cache = FrameCache()
        self._opening = threading.RLock()

    def place_for_copy(self, name: str) -> Path:
        """Where a dropped file goes. Only a plain suffix is taken from its name."""
        suffix = name.rpartition(".")[2]
        plain = "." in name and suffix.isascii() and suffix.isalnum() and len(suffix) <= 8
        return self.scratch / (f"dropped-{secrets.token_hex(8)}" + f".{suffix}" * plain)

    def open(self, path: Path, dropped_as: str | None = None) -> Item:
        """A file that is open already, under whatever name, is not opened again, unless that one is gone."""
        with self._opening:
            id = identify(path)
            if id in self.items and not self.items[id].is_intact:
                self._close_item(self.items[id])
            if id not in self.items:
                item = Item(id, path.absolute(), dropped_as, marks_folder(), self._cache, self._changed)
                self.items = self.items | {id: item}
                self._changed()
            self.viewer.refresh(self.items[id])
            return self.items[id]

    def perform(self, item: Item, action: object, value: object) -> None:
        match action, value:
            case "look", int(frame) if 0 <= frame < len(item.footage.bookmarks):
                self.viewer.look(item, frame)
            case "save", None:
                self.saver.save(item)
            case "cancel", None:
                self.saver.cancel(item)
            case "group", list(ids):
                self.merger.consider(self._items_with(ids))
            case "merge", list(ids):
                self.merger.merge(self._items_with(ids))
            case "merge", None:
                self.merger.cancel(item)
            case "time", None:
                self.saver.time(item)
            case "choose", [key, choice]:
                item.export = item.export.with_choice(key, choice, item.formats, item.footage)
                self.viewer.refresh(item)
            case "close", None:
                self._close_item(item)
            case _:
                self._mark(item, action, value)
                self.viewer.refresh(item)
        self._changed()

    def state(self) -> dict[str, Any]:
        items = [self._state_of(item) for item in self.items.values()]
        return {"folder": str(self.folder), "items": items, "view": self.viewer.state()}

    def close(self) -> list[Item]:
        """Gives those whose saving was cut short."""
        unsaved = self.saver.close()
        self.merger.close()
        self.viewer.close()
        for item in self.items.values():
            item.footage.close()
        self._temporary.close()
        return unsaved

    def _changed(self) -> None:
        self.on_change()

    def _items_with(self, ids: list[object]) -> list[Item]:
        return [item for id, item in self.items.items() if id in ids]

    def _mark(self, item: Item, action: object, value: object) -> None:
        match action, value:
            case "stroke", _:
                stroke = parse_stroke(value, item.footage.size)
                if item.footage.all_counted and stroke.frame >= item.footage.frame_count:
                    raise UsageError(f"{item.name} has no frame {stroke.frame}")
                if not item.footage.is_photo:
                    clone_labels((*item.history.now.marks.strokes, stroke))  # which has a limit
                item.history.add(stroke)
            case "erase", _:
                item.history.remove(parse_stroke(value, item.footage.size))
            case "assume", bool(assumed):
                item.history.assume_fence(assumed)
            case "undo" | "redo" | "clear" as step, None:
                getattr(item.history, step)()
            case _:
                raise UsageError(f"the editor cannot do {action!r:.40} with {value!r:.40}")

    def _close_item(self, item: Item) -> None:
        if (save := self.saver.latest(item)) and save.is_pending:
            raise UsageError(f"{item.name} is being saved: wait for that, or cancel it")
        with self._opening:
            self.items = {id: other for id, other in self.items.items() if other is not item}
        self.merger.forget(item)
        self.viewer.forget(item)
        item.footage.close()
        if item.is_dropped:
            with suppress(OSError):
                item.path.unlink()

    def _state_of(self, item: Item) -> dict[str, Any]:
        footage, history, save = item.footage, item.history, self.saver.latest(item)
        return {
            "id": item.id,
            "name": item.name,
            "dropped": item.is_dropped,
            "photo": footage.is_photo,
            "size": footage.size,
            "frames": footage.frame_count,
            "counted": len(footage.bookmarks),
            "key": history.now.key,
            "assume_fence": history.now.marks.assume_fence,
            "can_undo": history.can_undo,
            "can_redo": history.can_redo,
            "formats": [one._asdict() for one in item.formats],
            "export": item.export.state(),
            "paces": self.saver.paces(item),
            "burst": (burst := self.merger.burst_of(item)) and burst.state(),
            "merged_from": item.merged_from,
            "command": command(item, self.folder),
            "notices": item.notices,
            "save": save and save.state(),
        }
