"""The progress bar and the closing line."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..config import Config
from ..frame import Frame, Restored
from ..media.protocols import StreamInfo
from ..pipeline.stillness import Stillness
from .messages import is_quiet

_ADVICE = {
    "any": "more camera movement",
    "sideways": "moving the camera sideways",
    "up_down": "moving the camera up or down",
}
_SAVED_FENCE_MISSED = (
    "the saved one is not in view; save it again if the camera has moved, or leave out --fence"
)
GUESSED_WORTH_ADVICE = 0.005
"""The share of the picture that must be guessed before the summary suggests how to film."""
NAMED_STRETCHES = 3
MOVING_SHARE = 1 / 3
"""Of the frames, in which the camera must have moved. In fewer, it may be a fixed one that was knocked."""


class Tally:
    """A sink that adds up the frames' statuses."""

    observer = True

    def __init__(self) -> None:
        self.frames = 0
        self.on_frame: Callable[[], None] = lambda: None
        self._found = 0
        self._unchanged: list[list[int]] = []
        """The first and last frame of each of the first few stretches with no fence found."""
        self._coverage = self._guessed = 0.0
        self._reasons: Counter[str] = Counter()
        self._moves: Counter[str] = Counter()
        self._start = self._end = 0.0
        self._live = False
        self._stillness, self._moving = Stillness(), 0

    def start(self, info: StreamInfo) -> None:
        self._start, self._live = time.perf_counter(), info.live

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        status = restored.status
        self._stillness.add(restored)
        self._moving += not self._stillness.fixed
        self.frames += 1
        self._end = time.perf_counter()
        if status.fence_found:
            self._found += 1
            self._coverage += status.coverage
            self._guessed += status.guessed
            self._moves[status.move] += 1
        else:
            self._reasons[status.reason] += 1
            self._note_unchanged(self.frames - 1)
        self.on_frame()

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass

    @property
    def fps(self) -> float:
        return self.frames / max(self._end - self._start, 1e-6)

    def summary(self, *, dropped: int = 0, config: Config | None = None, saved_fence: bool = False) -> str:
        config, line = config or Config(), f"{count_frames(self.frames)} at {self.fps:.1f} fps"
        if dropped:
            line += f", {dropped} dropped"
        advise = not (dropped or saved_fence) and self._moving > MOVING_SHARE * self.frames
        if self._found:
            can_assume = not (saved_fence or config.assume_fence or config.preset == "paper")
            return f"{line}: {self._outcome(advise=advise)}{self._exceptions(can_assume=can_assume)}"
        why = _SAVED_FENCE_MISSED if saved_fence else self._why_nothing(config)
        return f"{line}: no fence found, so the frames are unchanged: {why}"

    def _note_unchanged(self, index: int) -> None:
        if self._unchanged and self._unchanged[-1][1] == index - 1:
            self._unchanged[-1][1] = index
        elif len(self._unchanged) <= NAMED_STRETCHES:
            self._unchanged.append([index, index])

    def _exceptions(self, *, can_assume: bool) -> str:
        if not self._unchanged:
            return ""
        names = [f"{first}" if first == last else f"{first}-{last}" for first, last in self._unchanged]
        *most, final = names[:NAMED_STRETCHES] + ["others"] * (len(names) > NAMED_STRETCHES)
        listed = f"{', '.join(most)} and {final}" if most else final
        subject = f"frame {listed} is" if self.frames - self._found == 1 else f"frames {listed} are"
        return f"; {subject} unchanged" + (
            ": if there is fence there, add --assume-fence" if can_assume else ""
        )

    def _outcome(self, *, advise: bool) -> str:
        """Advice on filming is no use for a photograph or a fixed camera, nor when frames were dropped."""
        coverage, guessed = self._coverage / self._found, min(self._guessed, self._coverage) / self._found
        line = f"fence removed from {self._found}, where it covered {coverage:.1%} ({guessed:.1%} guessed)"
        move = self._moves.most_common(1)[0][0]
        if advise and guessed >= GUESSED_WORTH_ADVICE and move in _ADVICE:
            line += f"; {_ADVICE[move]} would help"
        return line

    def _why_nothing(self, config: Config) -> str:
        # Every stream starts with too few frames, so that is the reason only when there is no other.
        reasons = [reason for reason, _ in self._reasons.most_common() if reason != "too_few_frames"]
        if not reasons:
            return "each shot had too few frames to tell a fence from the scene"
        if reasons[0] == "no_motion":
            return "the paper preset needs a camera that moves; for a fixed one, use --preset live"
        if config.preset == "paper":
            return "if there is one, use --preset live"
        say_so = "" if config.assume_fence else "say so with --assume-fence, or "
        return (
            f"if there is one, {say_so}mark it {'with --mask' if self._live else 'in `stream-defence edit`'}"
        )


def count_frames(count: int) -> str:
    return f"{count} frame{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(tally: Tally, total: int | None, dropped: Callable[[], int] = lambda: 0) -> Iterator[None]:
    """Follow `tally` while standard error is a terminal."""
    if is_quiet() or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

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
