"""Finds the fence in a handful of frames, with nothing known before."""

from collections.abc import Generator, Iterator, Sequence

import cv2
import numpy as np

from ..frame import Array
from .evidence import COUNT, SCENE, Witness, weigh
from .fence import Fence
from .flow import at_level, find_flow, refine_flow
from .grids import compose, invert, pull, still
from .layers import agreement, find_layer, find_other_layers, settle
from .match import best_shift
from .pyramid import Pyramid
from .rigid import flatten, register
from .shape import Shape, crowding, measure
from .tune import T
from .view import View

SUPPORT = T("SUPPORT", 0.12)


class Trial:
    def __init__(self, views: Sequence[View]) -> None:
        self.views, self.middle = views, len(views) // 2
        self.ours = views[self.middle]
        self.slides = [still(self.ours.grey.shape)] * len(views)
        self.flows = [(still(self.ours.grey.shape), 1.0)] * len(views)
        self.fence = Fence(self.ours, np.zeros_like(self.ours.grey))

    def outwards(self) -> Iterator[tuple[int, int]]:
        for n in sorted(range(len(self.views)), key=lambda n: abs(n - self.middle))[1:]:
            yield n + (1 if n < self.middle else -1), n

    def cameras(self) -> list[Array]:
        grids = list(self.slides)
        for nearer, n in self.outwards():
            step = flatten(find_flow(self.views[nearer].whole, self.views[n].whole, finest=2, steps=0)[0], affine=True)
            grids[n] = compose(grids[nearer], step)
        return grids

    def spread(self, cameras: list[Array], seed: int, grid: Array, support: Array) -> list[Array]:
        views, ours = self.views, self.ours
        template = Pyramid(ours.grey, cv2.convertScaleAbs(np.maximum(support, 0), alpha=500), blend=False)
        grids = list(cameras)
        parallax = (grid - cameras[seed]) / (views[seed].index - ours.index)
        for nearer, n in self.outwards():
            if nearer != self.middle:
                parallax = (grids[nearer] - cameras[nearer]) / (views[nearer].index - ours.index)
            guess = grid
            if n != seed:
                guess = cameras[n] + parallax * (views[n].index - ours.index) * T("EXTRA", 1.0)
                guess = at_level(best_shift(template[1], views[n].whole[1], at_level(guess, template, 0, 1), T("SREACH", 12), 300), template, 1, 0)
            grids[n] = register(template, views[n].whole, guess, (2, 3))
        return grids

    def assume_scene(self, grids: list[Array]) -> None:
        for view in self.views:
            view.mark(np.zeros_like(view.grey))
        self.flows = [refine_flow(self.ours.whole, v.whole, g, 1.0, (1,)) for v, g in zip(self.views, grids, strict=True)]
        self.flows = [(g, f[1]) for g, f in zip(grids, self.flows, strict=True)]

    def assume_fence(self, grids: list[Array]) -> None:
        self.slides = list(grids)
        votes = [agreement(self.ours.edges, self.views[n].edges, grids[n]) for _, n in self.outwards()]
        core = (np.mean(votes, axis=0) > SUPPORT).astype(np.uint8) * 255
        self.fence = Fence(self.ours, cv2.morphologyEx(core, cv2.MORPH_CLOSE, np.ones((3, 3))))

    def mark(self) -> None:
        for view, slide in zip(self.views, self.slides, strict=True):
            view.to_fence = invert(slide)
            view.mark(self.fence.cover(view))

    def follow_scene(self) -> None:
        views = self.views
        for nearer, n in self.outwards():
            step, gain = find_flow(views[nearer].scene, views[n].scene, finest=1)
            before, gain_before = self.flows[nearer]
            self.flows[n] = refine_flow(self.ours.scene, views[n].scene, compose(before, step), gain * gain_before, (2, 1))

    def witnesses(self, n: int) -> list[Witness]:
        back, gain = invert(self.flows[n][0]), self.flows[n][1]
        return [
            Witness(view, compose(back, flow), other / gain)
            for view, (flow, other) in zip(self.views, self.flows, strict=True)
            if view is not self.views[n]
        ]

    def find_fence(self) -> None:
        left, seen = [], []
        for n, view in enumerate(self.views):
            view.to_fence = invert(self.flows[n][0])
        for n, view in enumerate(self.views):
            evidence = weigh(view, self.witnesses(n), view.grey)
            seen.append(cv2.erode(cv2.convertScaleAbs(evidence[COUNT], alpha=255), np.ones((5, 5))))
            left.append(cv2.GaussianBlur(evidence[SCENE] / (evidence[COUNT] + 1e-3), (5, 5), 1.0)[None])
        common = np.min([pull(x, flow, np.full_like(x, 99)) for x, (flow, _) in zip(left, self.flows, strict=True)], axis=0)
        pictures = []
        for x, view, known in zip(left, self.views, seen, strict=True):
            x = np.maximum(x - T("COMMON", 1.0) * pull(common, view.to_fence, np.zeros_like(x)), 0)[0]
            x = 60 * x / (cv2.blur(x, (31, 31)) * 2 + x * 0.5 + 3)
            pictures.append(Pyramid(x, known))
        self.picture = pictures[self.middle][0][0]
        for nearer, n in self.outwards():
            camera = flatten(compose(self.views[nearer].to_fence, self.flows[n][0]), affine=True)
            step = find_layer(pictures[nearer], pictures[n], camera)
            self.slides[n] = register(pictures[self.middle], pictures[n], compose(self.slides[nearer], step), (2, 3, 2))
        for view, slide in zip(self.views, self.slides, strict=True):
            view.to_fence = invert(slide)

    def follow_fence(self) -> None:
        template = self.fence.template()
        for _, n in self.outwards():
            self.slides[n] = register(template, self.views[n].whole, self.slides[n], (2, 1))

    def judge(self) -> None:
        self.fence.evidence[:] = 0
        for n, view in enumerate(self.views):
            self.fence.add(view, weigh(view, self.witnesses(n), self.fence.palette.match(view.small)))
        self.fence.decide()
        self.shape = measure(self.fence)

    def polish(self) -> None:
        self.mark()
        self.follow_fence()
        self.mark()
        self.fence.study(self.ours)
        self.follow_scene()
        self.judge()

    def copy(self) -> "Trial":
        other = Trial(self.views)
        other.slides, other.flows = list(self.slides), list(self.flows)
        other.fence.core, other.fence.pof = self.fence.core, self.fence.pof
        return other


def _guesses(views: Sequence[View]) -> Iterator[Trial | None]:
    first = Trial(views)
    ours, cameras = first.ours, first.cameras()
    seed = len(views) - 1
    if max(np.abs(c.mean(axis=(1, 2))).max() for c in cameras) > T("BURST", 16.0):
        seed = first.middle + 1 if len(views) > 2 else 0
    if seed == first.middle:
        seed = 0
    grid, support = settle(ours, views[seed], find_layer(ours.whole, views[seed].whole, cameras[seed]), 2)
    dominant = first.spread(cameras, seed, grid, support)
    yield None
    layers = [(dominant, support)]

    def as_fence(grids):
        trial = Trial(views)
        trial.assume_fence(grids)
        if crowding(trial.fence.core) > T("CROWD0", 0.55):
            return None
        trial.mark()
        trial.follow_scene()
        trial.judge()
        return trial

    yield as_fence(dominant)
    for other in find_other_layers(ours, views[seed], dominant[seed], 2):
        yield as_fence(first.spread(dominant, seed, *settle(ours, views[seed], other, 2)))
    first.assume_scene(dominant)
    first.find_fence()
    first.judge()
    first.polish()
    yield first


def acquire(views: Sequence[View], rounds: int) -> Generator[None, None, Trial | None]:
    best = None
    for trial in _guesses(views):
        if T("V", 0):
            print("  trial", [v.index for v in views], trial and trial.shape)
        if trial is not None and (best is None or trial.shape.merit > best.shape.merit):
            best = trial
        if best is not None and best.shape.convincing:
            break
        yield
    if best is None or not best.shape.promising:
        return None
    best.polish()
    for _ in range(rounds + T("ROUNDS", 1)):
        if best.shape.convincing and _ >= rounds - 1:
            break
        yield
        other = best.copy()
        other.mark()
        other.find_fence()
        other.judge()
        other.polish()
        if other.shape.merit <= best.shape.merit:
            best.polish()
        else:
            best = other
    if T("V", 0):
        print("  best", best.shape)
    best.mark()
    return best if best.shape.fence else None
