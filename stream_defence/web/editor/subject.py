"""What the viewer needs to know of the thing that is looked at, be it a photograph or a frame of a clip."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple, Protocol

from ...engine.guidance.given import Stroke
from ...engine.guidance.rough import scaled
from .reel import Reel
from .store import Sheet, View
from .worker import Report, Task


class Work(NamedTuple):
    """For a worker's process."""

    task: Task
    serves: Callable[["Subject"], bool]
    """Says whether it is still of use, now that the page looks at something else."""
    reel: tuple[Hashable, Reel] | None = None
    """One that it makes, and the key to find that by."""


class Subject(Protocol):
    """A frame with its marks and settings. Its methods are quick, and are called with the store locked."""

    def view(self) -> View | None:
        """Returns the best that there is."""

    def sheets_in_use(self) -> list[Sheet]:
        """Returns those that its view, or the next step towards a better one, is made from."""

    def quick_work(self) -> Callable[[Report, Callable[[], bool]], None] | None:
        """Returns what a thread should do next. That is told where to report, and if it is wanted."""

    def long_work(self) -> Work | None:
        """Returns what a worker should do next."""

    @property
    def name(self) -> Hashable:
        """Two with the same name have the same views."""


def fitted(
    strokes: tuple[Stroke, ...], numbers: range, scale: tuple[float, float] = (1, 1)
) -> tuple[Stroke, ...]:
    """Returns the strokes for an excerpt of those frames, at that scale in x and y."""
    return tuple(
        replace(scaled(stroke, *scale), frame=stroke.frame - numbers.start)
        for stroke in strokes
        if stroke.frame in numbers
    )
