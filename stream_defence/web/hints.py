"""Says what was found and, to someone who is holding the camera, what would help."""

from dataclasses import dataclass
from typing import Literal

from ..frame import Status

GUESSED_WORTH_SAYING = 0.005
"""The share of the picture."""


@dataclass(frozen=True)
class Hint:
    tone: Literal["good", "act", "idle"]
    finding: str
    advice: str


_MOVES = {"any": "in a small, slow circle", "sideways": "from side to side", "up_down": "up and down"}


def hint_for(status: Status, *, recorded: bool = False) -> Hint:
    """`recorded` says that the filming is over, so that there is no camera to move."""
    if status.fence_found:
        return _removed(status, recorded)
    if status.reason == "too_few_frames":
        return Hint("idle", "Looking for a fence", "This takes a few frames.")
    if recorded:
        return Hint("idle", "No fence found", "These frames are left as they are.")
    if status.reason == "no_motion":
        return Hint("idle", "No fence found", "The camera is still. If there is one, sliding it may show it.")
    return Hint("idle", "No fence found", "If there is one, step closer and slide the camera along it.")


def _removed(status: Status, recorded: bool) -> Hint:
    if status.guessed < GUESSED_WORTH_SAYING:
        outcome = "Next to nothing behind it had to be guessed."
    else:
        outcome = f"{max(status.guessed, 0.01):.0%} of the picture is guessed."
    if recorded or status.move == "none":
        return Hint("good", "Fence removed", outcome)
    advice = f"Slide the camera {_MOVES[status.move]} to see behind the fence."
    return Hint(
        "act", "Fence removed", advice if status.guessed < GUESSED_WORTH_SAYING else f"{outcome} {advice}"
    )
