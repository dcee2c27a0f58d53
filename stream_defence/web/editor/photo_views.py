"""A photograph's views, which are built up a stroke at a time, so that a new stroke costs only its own work.

Sheet n has the first n strokes. Sheet 0 and those of Fence strokes need the networks. They and those of large
strokes are slow: they are whole, and a quick view comes before them. The others hold only the box that their
stroke changed, and are drawn at once at any size.
"""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import cv2
import numpy as np

from ...config import Config
from ...engine.defencer import build_stages
from ...engine.geometry import resize
from ...engine.guidance.box import Box
from ...engine.guidance.canvas import Canvas
from ...engine.guidance.given import UNGUIDED, Stroke
from ...engine.guidance.mender import lay_on_photograph, restore_alone
from ...engine.guidance.rough import rough_size, sampled
from ...engine.limits import check_size
from ...frame import MAX_PHOTO_PIXELS, Image, Restored, Status
from ...media.marks_file import MarksFile
from ...pipeline.grey import kept_grey
from ...pipeline.spare_cores import open_pool
from ...sources import SourceOptions, open_source
from .finding import finding_of
from .footage import Footage
from .item import Item
from .store import Quality, Sheet, Store, View
from .subject import Work, fitted
from .worker import Report

QUICK_AREA = 2_000_000
"""Pixels. The engine works on a photograph at half this size, which is the most that the network takes."""


class PhotoSubject:
    def __init__(self, item: Item, store: Store, folder: Path) -> None:
        marks, self._footage, self._store, self._folder = item.history.now.marks, item.footage, store, folder
        self._marks = replace(marks, strokes=fitted(marks.strokes, range(1)))
        self._presets = {Quality.QUICK: "live", Quality.EXACT: item.export.preset}
        self._keys = {
            quality: _keys_of(self._marks, f"{item.id} {quality} {preset}")
            for quality, preset in self._presets.items()
        }
        self.name = self._keys[Quality.EXACT][-1]

    def view(self) -> View | None:
        for quality in (Quality.EXACT, Quality.QUICK):
            if sheets := self._stack(quality, len(self._marks.strokes)):
                return View(quality, sheets)
        return None

    def sheets_in_use(self) -> list[Sheet]:
        return [sheet for quality in self._keys for sheet in self._furthest(quality)[1]]

    def quick_work(self) -> Callable[[Report, Callable[[], bool]], None] | None:
        quality, (count, under) = Quality.EXACT, self._furthest(Quality.EXACT)
        if count > len(self._marks.strokes) or _is_slow(self._marks, count):
            if self.view():
                return None
            quality = Quality.QUICK
            count, under = max((count, under), self._furthest(quality), key=lambda found: found[0])
        step = self._step(quality, count, under)
        return lambda report, wanted: report(step.draw_quickly(self._footage))

    def long_work(self) -> Work | None:
        count, under = self._furthest(Quality.EXACT)
        if not self.view() or count > len(self._marks.strokes) or not _is_slow(self._marks, count):
            return None
        step = self._step(Quality.EXACT, count, under)
        return Work(
            partial(_draw_from_file, step, self._footage.path),
            lambda now: isinstance(now, PhotoSubject) and step.key in now._keys[Quality.EXACT],
        )

    def _step(self, quality: Quality, count: int, under: list[Sheet]) -> "_Step":
        config = Config(preset=self._presets[quality], assume_fence=self._marks.assume_fence)
        marks = replace(self._marks, strokes=self._marks.strokes[:count])
        return _Step(self._keys[quality][count], under, marks, config, self._footage.profile, self._folder)

    def _stack(self, quality: Quality, count: int) -> list[Sheet]:
        """Returns the sheets that show so many strokes, or none if one is missing."""
        sheets: list[Sheet] = []
        while sheet := self._store.get(self._keys[quality][count - len(sheets)]):
            sheets.insert(0, sheet)
            if sheet.is_whole:
                return sheets
        return []

    def _furthest(self, quality: Quality) -> tuple[int, list[Sheet]]:
        """Returns the number of the next sheet to draw, and those that it goes on."""
        stacks = (
            (count + 1, self._stack(quality, count)) for count in range(len(self._marks.strokes), -1, -1)
        )
        return next((found for found in stacks if found[1]), (0, []))


@dataclass(frozen=True)
class _Step:
    """Lays the last of the strokes on the sheets `under`. With none, it restores the photograph."""

    key: Hashable
    under: Sequence[Sheet]
    marks: MarksFile
    config: Config
    profile: bytes | None
    folder: Path

    def draw_quickly(self, footage: Footage) -> Sheet:
        """A slow sheet is drawn small, and any other at the size of those under it."""
        strokes = self.marks.strokes
        if not strokes or strokes[-1].brush == "fence":
            return self.draw(footage.images(range(1), QUICK_AREA)[0])
        size = rough_size(strokes[-1], self.marks.size) if self._is_whole else self.under[0].size
        return self.draw(sampled(footage.images(range(1), MAX_PHOTO_PIXELS)[0], size))

    @property
    def _is_whole(self) -> bool:
        return _is_slow(self.marks, len(self.marks.strokes))

    def draw(self, given: Image) -> Sheet:
        height, width = given.shape[:2]
        strokes = fitted(
            self.marks.strokes, range(1), (width / self.marks.size[0], height / self.marks.size[1])
        )
        with open_pool(live=False) as pool:
            build = partial(build_stages, self.config, pool)
            if self.under:
                shrink = resize if strokes[-1].brush == "fence" else sampled
                canvas = Canvas(*(shrink(array, (width, height)) for array in _load(self.under)))
                if self.under[0].size != canvas.size:
                    cv2.threshold(canvas.guessed, 127, 255, cv2.THRESH_BINARY, canvas.guessed)
                box = lay_on_photograph(canvas, given, strokes, build) or Box(0, 0, 1, 1)
                found = self.under[-1].finding.found or strokes[-1].brush == "fence"
            else:
                check_size(self.config, width, height, still=True)
                first = restore_alone(given, build(UNGUIDED))
                canvas, found = Canvas.of(first), first.status.fence_found
        if self._is_whole:
            box = Box(0, 0, width, height)
        finding = finding_of(canvas.image, canvas.guessed, strokes, found=found)
        part = Canvas(*(array[box.slices] for array in canvas))
        shown = kept_grey(Restored(part.image, part.pof, 0, Status(fence_found=True)), given).image
        sheet = Sheet.write(self.key, self.folder, (shown, part.pof, part.guessed), finding, self.profile)
        sheet = replace(sheet, box=box, size=(width, height))
        with sheet.path.with_suffix(".arrays").open("wb") as file:
            file.writelines(np.ascontiguousarray(array).data for array in part)
        return sheet


def _is_slow(marks: MarksFile, count: int) -> bool:
    """Whether the sheet with so many strokes is."""
    if not count:
        return True
    stroke = marks.strokes[count - 1]
    return stroke.brush == "fence" or rough_size(stroke, marks.size) != marks.size


def _draw_from_file(step: _Step, path: Path, report: Report) -> None:
    with closing(open_source(path, options=SourceOptions(still=True))) as source:
        report(step.draw(next(source.frames()).image))


def _load(sheets: Sequence[Sheet]) -> Canvas:
    """Only the parts that are touched are read from the disk, and nothing is written back."""
    canvas, *parts = map(_arrays_of, sheets)
    for sheet, part in zip(sheets[1:], parts, strict=True):
        for array, patch in zip(canvas, part, strict=True):
            array[Box(*sheet.box).slices] = patch
    return canvas


def _arrays_of(sheet: Sheet) -> Canvas:
    width, height = Box(*sheet.box).size
    arrays = np.asarray(np.memmap(sheet.path.with_suffix(".arrays"), np.uint8, "c", shape=(6, height, width)))
    return Canvas(arrays[:3].reshape(height, width, 3), *arrays[3:])


def _keys_of(marks: MarksFile, name: str) -> list[str]:
    """Returns a key for each sheet, which stands for all that went into it."""

    def key(before: str, stroke: Stroke) -> str:
        return hashlib.sha256(f"{before} {stroke!r}".encode()).hexdigest()

    return list(accumulate(marks.strokes, key, initial=f"{name} {marks.assume_fence}"))
