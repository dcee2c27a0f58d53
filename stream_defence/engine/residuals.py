"""Finds the fence's motion from what the scene's motion leaves unexplained."""

import numpy as np

from .evidence import as_picture, levelled, residual
from .grids import compose, invert, pull
from .layers import find_layer
from .pyramid import Pyramid
from .rigid import flatten, register
from .trial import Trial


def fit_fence_to_residuals(trial: Trial) -> None:
    """Replace the trial's `slides`, taking its `flows` as right."""
    for view, (flow, _) in zip(trial.views, trial.flows, strict=True):
        view.to_fence = invert(flow)
    pictures = _pictures(trial)
    for nearer, n in trial.outwards():
        camera = flatten(compose(trial.views[nearer].to_fence, trial.flows[n][0]))
        guess = compose(trial.slides[nearer], find_layer(pictures[nearer], pictures[n], camera))
        trial.slides[n] = register(pictures[trial.middle], pictures[n], guess, (2, 3, 2))
    for view, slide in zip(trial.views, trial.slides, strict=True):
        view.to_fence = invert(slide)


def _pictures(trial: Trial) -> list[Pyramid]:
    evidence = trial.evidence()
    residuals = [residual(one)[None] for one in evidence]
    aligned = [pull(r, flow, np.full_like(r, 255)) for r, (flow, _) in zip(residuals, trial.flows, strict=True)]
    common = np.min(aligned, axis=0)  # what stays with the scene is its own texture, badly aligned
    return [
        as_picture(levelled(np.maximum(own - pull(common, view.to_fence, np.zeros_like(own)), 0)[0]), one)
        for own, view, one in zip(residuals, trial.views, evidence, strict=True)
    ]
