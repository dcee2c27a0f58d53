"""Finds the fence in a handful of frames, with nothing known before.

No one way finds every fence, so guesses are tried from the cheapest on, and judged by their shape.
"""

from collections.abc import Generator, Iterator, Sequence

import cv2
import numpy as np

from ...compute.pool import WorkerPool
from ...frame import Array
from ..motion.flow import at_level, find_flow, refine_flow
from ..motion.grids import compose
from ..motion.match import best_shift
from ..motion.planar import flatten, register
from ..motion.pyramid import Pyramid
from ..view import View
from .fence import Fence
from .hypothesis import Trial
from .layers import agreement, as_weight, find_layer, find_other_layers, settle
from .residuals import fit_fence_to_residuals
from .shape import crowding

SUPPORT = 0.12
"""The mean `agreement` of an edge that belongs to a layer."""
FAR_APART = 16.0
"""Working pixels of camera motion, beyond which layers are looked for between neighbours, not far frames."""
LEAST_REACH, MOST_REACH = 2, 12
"""Pixels of level 1 searched around where a layer is expected. The less it moves, the fewer are safe."""
SOLID = 0.65
"""A layer whose edges have this much `crowding` is the scene, and not worth a trial."""
OTHER_LAYERS = 2

Search = Generator[None, None, Trial | None]
"""Yields between steps, so that the work can be spread over frames."""


def acquire(views: Sequence[View], rounds: int, pool: WorkerPool) -> Search:
    """The best trial, if it looks like a fence. More `rounds` work longer on it."""
    best = None
    for trial in _guesses(Trial(views, pool)):
        if trial is not None and (best is None or trial.shape.merit > best.shape.merit):
            best = trial
        if best is not None and best.shape.convincing:
            break
        yield
    if best is None or not best.shape.promising:
        return None
    best.polish()
    for done, remedy in enumerate([_from_colour, *[_from_residuals, Trial.polish] * (rounds + 1)]):
        good_enough = best.shape.finished if done <= 2 * rounds else best.shape.convincing
        if good_enough and done >= 2 * (rounds - 1):
            break
        yield
        other = best.copy()
        other.mark()
        remedy(other)
        if other.shape.merit > best.shape.merit:
            best = other
    return best if best.shape.fence else None


def _guesses(blank: Trial) -> Iterator[Trial | None]:
    """That the dominant layer is the fence; that a lesser one is; that the dominant one is the scene."""
    views, cameras = blank.views, _cameras(blank)
    far = max(np.abs(camera.mean(axis=(1, 2))).max() for camera in cameras) > FAR_APART
    seed = blank.middle + 1 if far else len(views) - 1
    dominant = _follow_layer(
        blank, cameras, seed, find_layer(blank.ours.whole, views[seed].whole, cameras[seed])
    )
    yield _as_fence(blank.copy(), dominant)
    for other in find_other_layers(blank.ours, views[seed], dominant[seed], OTHER_LAYERS):
        yield _as_fence(blank.copy(), _follow_layer(blank, dominant, seed, other))
    yield _as_scene(blank, dominant)


def _cameras(trial: Trial) -> list[Array]:
    """Rough affine motions, right about turn and zoom whichever layer they follow."""
    grids = list(trial.slides)

    def follow(nearer: int, n: int) -> None:
        step, _ = find_flow(trial.views[nearer].whole, trial.views[n].whole, finest=2, steps=0)
        grids[n] = compose(grids[nearer], flatten(step))

    trial.outwards(follow)
    return grids


def _follow_layer(trial: Trial, cameras: list[Array], seed: int, grid: Array) -> list[Array]:
    """A layer's motion to every frame, from a guess at its motion to frame `seed`."""
    views, ours = trial.views, trial.ours
    grids = list(cameras)
    seeded, support = settle(ours, views[seed], grid, 2)
    template = Pyramid(ours.grey, as_weight(support), blend=False)

    def follow(nearer: int, n: int) -> None:
        guess = seeded
        if n != seed:
            known, motion = (seed, seeded) if nearer == trial.middle else (nearer, grids[nearer])
            further = (views[n].index - ours.index) / (views[known].index - ours.index)
            coarse = at_level(cameras[n] + (motion - cameras[known]) * further, template, 0, 1)
            reach = int(
                min(LEAST_REACH + np.abs(coarse).mean() + np.abs(motion - cameras[known]).mean(), MOST_REACH)
            )
            found = best_shift(template[1], views[n].whole[1], coarse, reach, cells=300)
            guess = at_level(found, template, 1, 0)
        grids[n] = register(template, views[n].whole, guess, (2, 3))

    trial.outwards(follow)
    return grids


def _as_fence(trial: Trial, slides: list[Array]) -> Trial | None:
    votes = [agreement(trial.ours.edges, trial.views[n].edges, slides[n]) for n in trial.others()]
    edges = (np.mean(votes, axis=0) > SUPPORT).astype(np.uint8) * np.uint8(255)
    core = cv2.morphologyEx(edges, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    if crowding(core) > SOLID:
        return None
    trial.slides, trial.fence = list(slides), Fence(trial.ours, core)
    trial.mark()
    trial.follow_scene()
    trial.judge()
    return trial


def _as_scene(trial: Trial, flows: list[Array]) -> Trial:
    for n, (view, flow) in enumerate(zip(trial.views, flows, strict=True)):
        view.mark(np.zeros_like(view.grey))
        trial.flows[n] = flow, refine_flow(trial.ours.whole, view.whole, flow, 1.0, (1,))[1]
    _from_residuals(trial)
    return trial


def _from_colour(trial: Trial) -> None:
    trial.follow_colour()
    trial.polish()


def _from_residuals(trial: Trial) -> None:
    fit_fence_to_residuals(trial)
    trial.judge()
    trial.polish()
