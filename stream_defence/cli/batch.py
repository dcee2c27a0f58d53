"""Several SOURCEs, each restored to a file of its own in a folder."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import DefenceError, Loss, UsageError
from .messages import losses_so_far, notify, report_error, why

if TYPE_CHECKING:
    from ..pipeline.job import Job


def is_folder(spec: str) -> bool:
    return (
        "://" not in spec
        and spec not in ("-", "camera")
        and (spec.endswith(("/", os.sep)) or os.path.isdir(spec))
    )


def with_albums_opened(sources: Sequence[str]) -> Iterator[str]:
    """In place of a folder of unrelated photographs, each of them."""
    from ..media.pattern import IMAGE_SUFFIXES, RAW_SUFFIXES, list_images, visible_files
    from ..sources.album import is_one_shot

    for source in sources:
        photos = list_images(Path(source), IMAGE_SUFFIXES + RAW_SUFFIXES) if os.path.isdir(source) else []
        if not photos or is_one_shot(photos):
            yield source
            continue
        notify(f"{source} is not one shot, so each photograph is restored alone; for a video, add --rate")
        if others := sorted(set(visible_files(Path(source))) - set(photos)):
            notify(f"{len(others)} other files in {source} are left alone, such as {others[0].name}")
        yield from (os.path.join(source, photo.name) for photo in photos)


def plan(sources: Sequence[str], outputs: "Job", codec: str | None) -> list["Job"]:
    """A job like `outputs` for each source, with each folder among its SINKs made into a file in it."""
    if len(sources) > 1 and (single := [spec for spec in outputs.sinks if not is_folder(spec)]):
        shown = "a stream" if "://" in single[0] else single[0]
        raise UsageError(f"{len(sources)} sources cannot share {shown}: name a folder, such as -o clean/")
    if len(sources) > 1 and outputs.save_fence:
        raise UsageError(f"--save-fence keeps the fence of one source, not {len(sources)}")
    taken: set[str] = set()
    jobs = []
    for source in sources:
        name = _unused(*_file_name(source, codec), taken) if any(map(is_folder, outputs.sinks)) else ""
        pictures, pofs, mattes = (_named(s, name) for s in (outputs.pictures, outputs.pofs, outputs.mattes))
        jobs.append(replace(outputs, source=source, pictures=pictures, pofs=pofs, mattes=mattes))
    return jobs


def run_all(jobs: Sequence["Job"], restore: Callable[["Job"], None]) -> None:
    """One that fails does not stop the rest. The error at the end names them all."""
    from ..media.urls import redact

    failed, flawed = [], []
    for number, job in enumerate(jobs, 1):
        name = redact(job.source) if "://" in job.source else job.source
        notify(f"[{number}/{len(jobs)}] {name} to {', '.join(job.sinks)}")
        losses = losses_so_far()
        try:
            restore(job)
        except Exception as error:
            report_error(why(error))
            failed.append(name)
        else:
            flawed += [name] * (losses_so_far() > losses)
    lost = f"; frames were lost from {len(flawed)}: {', '.join(flawed)}" * bool(flawed)
    if failed:
        raise DefenceError(
            f"restored {len(jobs) - len(failed)} of {len(jobs)}{lost}; failed: {', '.join(failed)}"
        )
    notify((Loss if flawed else str)(f"restored all {len(jobs)}{lost}"))


def _named(specs: Sequence[str], name: str) -> list[str]:
    from ..media.pattern import FileName

    return [FileName(os.path.join(spec, name)) if is_folder(spec) else spec for spec in specs]


def _file_name(source: str, codec: str | None) -> tuple[str, str]:
    """The stem and the suffix: the source's own, if that kind of file can be written."""
    from ..media.boxes import embedded_video
    from ..media.encode.codecs import CONTAINERS
    from ..media.pattern import HEIF_SUFFIXES, IMAGE_SUFFIXES, Pattern
    from ..media.photo.read import is_photo

    path = Path(os.path.abspath(source))
    if "://" in source or source == "-":
        last = re.fullmatch(r"https?://[^?#]*/([\w.-]+)(?:[?#].*)?", source)
        path = Path(last[1] if last else "stream")
    elif Pattern.parse(path) and not os.path.exists(path):
        path = path.parent
    stem, suffix = (path.name, "") if os.path.isdir(path) else (path.stem, path.suffix)
    try:
        photo = os.path.isfile(source) and is_photo(path) and not embedded_video(path)
    except DefenceError:  # it is reported in its turn
        photo = True
    if photo:
        return stem, suffix if suffix.lower() in set(IMAGE_SUFFIXES) - set(HEIF_SUFFIXES) else ".jpg"
    fitting = [name for name, container in CONTAINERS.items() if codec in (None, *container.codecs)]
    if not fitting:
        raise UsageError(f"the codec must be one of {', '.join(CONTAINERS['.mkv'].codecs)}, not {codec}")
    return stem or "video", suffix if suffix.lower() in fitting else fitting[0]


def _unused(stem: str, suffix: str, taken: set[str]) -> str:
    """Many file systems take names that differ only in case, or in how an accent is stored, for one."""
    for number in count(1):
        name = f"{stem}{suffix}" if number == 1 else f"{stem}-{number}{suffix}"
        if (key := unicodedata.normalize("NFC", name).casefold()) not in taken:
            break
    taken.add(key)
    return name
