"""What happened between two frames, where there is no fence to follow."""

from enum import Enum, auto

import cv2
import numpy as np

from .flow import at_level, find_flow
from .grids import pull
from .pyramid import GREY, WEIGHT
from .tune import T
from .view import View

SAME_SHOT = 0.5
STILL = 0.002


class Change(Enum):
    NONE = auto()
    MOTION = auto()
    CUT = auto()


def classify(view: View, before: View) -> Change:
    level = min(2, view.whole.depth - 1)
    flow, _ = find_flow(view.whole, before.whole, finest=level, steps=0)
    ours = view.whole[level]
    theirs = pull(before.whole[level], at_level(flow, view.whole, 0, level), np.zeros_like(ours))
    weight = ours[WEIGHT] * theirs[WEIGHT]
    a, b = ((x[GREY] - cv2.blur(x[GREY], (9, 9))) * weight for x in (ours, theirs))
    noise = float(weight.sum())
    likeness = (float((a * b).sum()) + noise) / (float(np.sqrt((a * a).sum() * (b * b).sum())) + noise + 1e-6)
    if T("V", 0) > 1:
        print("  likeness", view.index, likeness)
    if likeness < SAME_SHOT or np.abs(a).mean() > 4 * np.abs(b).mean() + 1 or np.abs(b).mean() > 4 * np.abs(a).mean() + 1:
        return Change.CUT
    return Change.MOTION if np.abs(flow).mean() > 0.05 else Change.NONE
