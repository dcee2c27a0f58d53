"""Finds the fence's motion from what the scene's motion leaves unexplained."""

import cv2
import numpy as np

from ...frame import Array
from ..motion.grids import compose, invert, pull
from ..motion.planar import flatten, register
from ..motion.pyramid import Pyramid
from .evidence import BY_COLOUR_WEIGHT, COUNT, SCENE
from .hypothesis import Trial
from .layers import find_layer

LOCAL = (31, 31)
"""Working pixels over which residuals are brought to one contrast, whatever lies behind the fence."""


def fit_fence_to_residuals(trial: Trial) -> None:
    """Replace the trial's `slides`, taking its `flows` as right."""
    for view, (flow, _) in zip(trial.views, trial.flows, strict=True):
        view.to_fence = invert(flow)
    pictures = _pictures(trial)

    def follow(nearer: int, n: int) -> None:
        camera = flatten(compose(trial.views[nearer].to_fence, trial.flows[n][0]))
        guess = compose(trial.slides[nearer], find_layer(pictures[nearer], pictures[n], camera))
        trial.slides[n] = register(pictures[trial.middle], pictures[n], guess, (2, 3, 2))

    trial.outwards(follow)
    for view, slide in zip(trial.views, trial.slides, strict=True):
        view.to_fence = invert(slide)


def _pictures(trial: Trial) -> list[Pyramid]:
    evidence = trial.evidence()
    residuals = [cv2.GaussianBlur(one[SCENE] / (one[COUNT] + 1e-3), (5, 5), 1.0)[None] for one in evidence]
    aligned = [
        pull(r, flow, np.full_like(r, 255)) for r, (flow, _) in zip(residuals, trial.flows, strict=True)
    ]
    common = np.min(aligned, axis=0)  # what stays with the scene is its own texture, badly aligned
    return [
        _levelled(np.maximum(own - pull(common, view.to_fence, np.zeros_like(own)), 0)[0], one[COUNT])
        for own, view, one in zip(residuals, trial.views, evidence, strict=True)
    ]


def _levelled(residual: Array, count: Array) -> Pyramid:
    """A picture of about 100 grey levels, with weight where the frame had witnesses."""
    witnessed = cv2.convertScaleAbs(np.maximum(count - BY_COLOUR_WEIGHT, 0), alpha=255)
    picture = 60 * residual / (2 * cv2.blur(residual, LOCAL) + residual / 2 + 3)
    return Pyramid(picture, cv2.erode(witnessed, np.ones((5, 5), np.uint8)))
