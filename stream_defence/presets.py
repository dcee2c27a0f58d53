"""What each preset does, and the settings that it gives. `config/` has each one as a file to copy."""

from dataclasses import dataclass
from enum import Enum, auto


class Method(Enum):
    TRACKED = auto()
    """A matte is drawn on key frames and tracked, and other frames fill what it hid."""
    REFINED = auto()
    """A network then has the last word: the restoring one on a video, and retouching on a photograph."""
    PAPER = auto()
    """Mu, Liu and Yan's own."""


@dataclass(frozen=True)
class Preset:
    """The numbers are those of the fields of `Config` that have the same names."""

    method: Method
    detail: float
    neighbours: int
    refinements: int


PRESETS = {
    "live": Preset(Method.TRACKED, detail=1.0, neighbours=3, refinements=1),
    "best": Preset(Method.REFINED, detail=1.5, neighbours=14, refinements=3),
    "paper": Preset(Method.PAPER, detail=1.0, neighbours=14, refinements=1),
}
