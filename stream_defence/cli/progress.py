"""The progress bar and the closing line."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ..frame import Frame, Restored
from ..media.protocols import StreamInfo
from .messages import is_quiet

_WHY_NOT = {
    "too_few_frames": "each shot had too few frames to tell a fence from the scene",
    "no_motion": "the camera did not move enough; slide it sideways while filming",
    "no_fence": "if there is one, say so with --assume-fence, or mark it with --mask",
}
_ADVICE = {
    "any": "more camera movement",
    "sideways": "moving the camera sideways",
    "up_down": "moving the camera up or down",
}
GUESSED_WORTH_ADVICE = 0.005
"""The share of the picture that must be guessed before the summary suggests how to film."""


class Tally:
    """A sink that adds up the frames' statuses."""

    observer = True

    def __init__(self) -> None:
        self.frames = 0
        self.on_frame: Callable[[], None] = lambda: None
        self._found = 0
        self._coverage = self._guessed = 0.0
        self._reasons: Counter[str] = Counter()
        self._moves: Counter[str] = Counter()
        self._start = self._end = 0.0

    def start(self, info: StreamInfo) -> None:
        self._start = time.perf_counter()

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        status = restored.status
        self.frames += 1
        self._end = time.perf_counter()
        if status.fence_found:
            self._found += 1
            self._coverage += status.coverage
            self._guessed += status.guessed
            self._moves[status.move] += 1
        else:
            self._reasons[status.reason] += 1
        self.on_frame()

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass

    @property
    def fps(self) -> float:
        return self.frames / max(self._end - self._start, 1e-6)

    def summary(self, *, dropped: int = 0) -> str:
        line = f"{count_frames(self.frames)} at {self.fps:.1f} fps"
        if dropped:
            line += f", {dropped} dropped"
        advise = not dropped and self.frames > 1
        return f"{line}: {self._outcome(advise=advise) if self._found else self._why_nothing()}"

    def _outcome(self, *, advise: bool) -> str:
        """Advice on filming is no use for a photograph, nor when dropped frames leave more to guess."""
        coverage, guessed = self._coverage / self._found, self._guessed / self._found
        line = f"fence removed from {self._found}, where it covered {coverage:.1%} ({guessed:.1%} guessed)"
        move = self._moves.most_common(1)[0][0]
        if advise and guessed >= GUESSED_WORTH_ADVICE and move in _ADVICE:
            line += f"; {_ADVICE[move]} would help"
        return line

    def _why_nothing(self) -> str:
        # Every stream starts with too few frames, so that is the reason only when there is no other.
        reasons = [reason for reason, _ in self._reasons.most_common() if reason != "too_few_frames"]
        why = _WHY_NOT.get(reasons[0] if reasons else "too_few_frames", _WHY_NOT["no_fence"])
        return f"no fence found, so the frames are unchanged: {why}"


def count_frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(tally: Tally, total: int | None, dropped: Callable[[], int] = lambda: 0) -> Iterator[None]:
    """Follow `tally` while standard error is a terminal."""
    if is_quiet() or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    with Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("", total=total)

        def advance() -> None:
            lost = dropped()
            text = f"{tally.fps:.1f} fps" + (f", {lost} dropped" if lost else "")
            bar.update(task, completed=tally.frames, description=text)

        tally.on_frame = advance
        yield
