"""A video or numbered pictures, read as a mask for each frame of another source."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import chain, islice, pairwise
from pathlib import Path

import cv2
import numpy as np

from ..errors import Loss, SourceError, UsageError
from ..frame import Array
from ..media.mask.pixels import read_pixels
from ..media.mask.series import MaskSeries
from ..media.pattern import is_sequence, list_images
from ..media.protocols import Notify, Source, StreamInfo, once
from . import SourceOptions, open_source
from .file.excerpt import skipped_frames

NOISE_LEVELS = 4
"""Of a video: what is this near black or white is taken for it, as compression leaves ripples in both."""
_DENOISED = np.arange(256, dtype=np.uint8)
_DENOISED[: NOISE_LEVELS + 1], _DENOISED[255 - NOISE_LEVELS :] = 0, 255


class MaskFile:
    """An iterator that reads one picture at a time. Its first is read, and so checked, when it is made."""

    def __init__(
        self,
        path: Path,
        name: str,
        series: MaskSeries,
        source: Source,
        options: SourceOptions,
        notify: Notify,
    ) -> None:
        """`source` was opened with `options`, and has the frames that are marked."""
        self._path, self._name, self._notify = path, name, once(notify)
        self._info, self._options = source.info, options
        self._given, self._marked, self._other_rate = 0, False, ""
        skipped = skipped_frames(source)
        self._pictures = self._numbered(skipped) if is_sequence(path) else self._video(skipped)
        try:
            if (first := next(self._pictures, None)) is None:
                raise UsageError(f"{name} has no picture for frame {skipped} or any after it")
            self._levels = chain([series.levels(first)], map(series.levels, self._pictures))
        except SourceError as error:
            raise UsageError(f"{name}: {error}") from None

    def __iter__(self) -> "MaskFile":
        return self

    def __next__(self) -> Array:
        if (levels := next(self._levels, None)) is None:
            ending = f"{self._name} ends after {self._given} frames, so the rest have no mask"
            self._notify(ending + self._other_rate)
            raise StopIteration
        self._given += 1
        self._marked = self._marked or bool(levels.any())
        return levels

    def finish(self) -> None:
        """Call it once the source has been read to its end."""
        if self._options.end_seconds is None and next(self._pictures, None) is not None:
            self._notify(
                f"{self._name} is longer than {self._info.name}: its first {self._given} frames were used"
                f"{self._other_rate}"
            )
        if not self._marked:
            self._notify(f"{self._name} marks nothing in any frame: white marks, and black does not")
        self._pictures.close()

    def _numbered(self, skipped: int) -> Generator[Array, None, None]:
        """One that cannot be read is an error, since to skip it would put the rest out of step."""
        if not (files := list_images(self._path)):
            raise UsageError(f"{self._name}: no such pictures")
        start, frames = self._start(skipped, len(files)), self._info.frame_count
        if frames and len(files) - start < frames and (gap := _first_gap(files, skipped + frames)):
            raise UsageError(
                f"{self._name} has no picture {gap}, so the rest would be out of step: "
                "give one for every frame, black where nothing is marked"
            )
        for file in files[start:]:
            yield read_pixels(file, f"{self._name}, {file.name}")

    def _video(self, skipped: int) -> Generator[Array, None, None]:
        with closing(open_source(self._path)) as whole:
            own = whole.info
        if own.rate and self._info.rate and own.rate != self._info.rate:
            self._other_rate = (
                f"; it has {float(own.rate):g} frames a second, not {float(self._info.rate):g}, "
                "and is matched frame by frame"
            )
        start, options = self._start(skipped, own.frame_count), SourceOptions()
        if start and own.rate == self._info.rate:  # then the times agree, even if they are uneven
            start, options = 0, SourceOptions(start_seconds=self._options.start_seconds)
        with closing(open_source(self._path, options=options, notify=self._pass_on_loss)) as video:
            for frame in islice(video.frames(), start, None):
                yield _without_padding(cv2.LUT(frame.image, _DENOISED), self._info)

    def _start(self, skipped: int, count: int | None) -> int:
        """A mask is of the whole source, unless it has the excerpt's length and could not be."""
        wanted = self._info.frame_count
        if skipped and count and wanted and abs(count - wanted) <= 1 and count < skipped + wanted:
            self._notify(f"{self._name} is as long as the excerpt, so it is taken to begin where that does")
            return 0
        return skipped

    def _pass_on_loss(self, notice: str) -> None:
        if isinstance(notice, Loss):
            self._notify(notice)


def _first_gap(files: list[Path], frames: int) -> str | None:
    """Where the numbers in their names leave out a frame. They may begin at 0, at 1, or beyond the last."""
    numbered = [(int(runs[-1]), file.name) for file in files if (runs := re.findall("[0-9]+", file.stem))]
    if numbered and 1 < numbered[0][0] <= frames:
        return f"before {numbered[0][1]}"
    return next((f"between {a} and {b}" for (m, a), (n, b) in pairwise(numbered) if n > m + 1), None)


def _without_padding(pixels: Array, info: StreamInfo) -> Array:
    """Most codecs add a row or a column to an odd size."""
    is_padded = pixels.shape[1::-1] == info.even_size
    return pixels[: info.height, : info.width] if is_padded else pixels
