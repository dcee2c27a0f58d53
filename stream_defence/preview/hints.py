"""Tells the person holding the camera what to do."""

from dataclasses import dataclass
from typing import Literal

from ..frame import Status


@dataclass(frozen=True)
class Hint:
    tone: Literal["good", "act", "idle"]
    finding: str
    advice: str


_ADVICE = {
    "any": "Slide the camera in a small, slow circle. Turning it on the spot is not enough.",
    "sideways": "Slide the camera from side to side.",
    "up_down": "Slide the camera up and down.",
}


def hint_for(status: Status) -> Hint:
    if status.fence_found:
        if status.move == "none":
            return Hint("good", "Fence removed", "Keep the camera moving gently.")
        return Hint("act", "Part of the scene is still hidden", _ADVICE[status.move])
    if status.reason == "too_few_frames":
        return Hint("idle", "Looking for a fence", _ADVICE["any"])
    if status.reason == "no_motion":
        return Hint("act", "The camera is still", _ADVICE.get(status.move, _ADVICE["any"]))
    return Hint("idle", "No fence found", "If there is one, step closer and slide the camera along it.")
