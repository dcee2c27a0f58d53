"""One guess at the two motions in a handful of frames, and the steps that improve it."""

from collections.abc import Callable, Sequence
from copy import copy

import cv2
import numpy as np

from ...compute.pool import WorkerPool
from ...frame import Array
from ..motion.flow import find_flow, refine_flow
from ..motion.grids import compose, invert, still
from ..motion.planar import register
from ..motion.pyramid import Pyramid
from ..view import View
from .evidence import Witness, weigh
from .fence import Fence
from .shape import Shape, measure


class Trial:
    """All motions lead from the middle frame to each of the others. Trials share their views."""

    def __init__(self, views: Sequence[View], pool: WorkerPool) -> None:
        self.views, self.pool, self.middle = views, pool, len(views) // 2
        self.ours = views[self.middle]
        self.slides = [still(self.ours.grey.shape)] * len(views)
        """The fence's motions."""
        self.flows = [(still(self.ours.grey.shape), 1.0)] * len(views)
        """The scene's motions, each with its gain."""
        self.fence = Fence(self.ours, np.zeros_like(self.ours.grey))
        self.shape = Shape()

    def others(self) -> list[int]:
        return [n for n in range(len(self.views)) if n != self.middle]

    def outwards(self, work: Callable[[int, int], None]) -> None:
        """Call `work(nearer, n)` for each other frame n, after its neighbour towards the middle."""

        def side(step: int) -> None:
            for n in range(self.middle + step, len(self.views) if step > 0 else -1, step):
                work(n - step, n)

        self.pool.map(side, (-1, 1))

    def copy(self) -> "Trial":
        other = Trial(self.views, self.pool)
        other.slides, other.flows = list(self.slides), list(self.flows)
        other.fence = copy(self.fence)
        return other

    def mark(self) -> None:
        """Put this trial's fence into the views."""
        for view, slide in zip(self.views, self.slides, strict=True):
            view.to_fence = invert(slide)
            view.mark(self.fence.cover(view))

    def follow_scene(self) -> None:
        scenes = [view.scene for view in self.views]

        def follow(nearer: int, n: int) -> None:
            step, gain = find_flow(scenes[nearer], scenes[n], finest=1)
            flow, gain = compose(self.flows[nearer][0], step), gain * self.flows[nearer][1]
            self.flows[n] = refine_flow(scenes[self.middle], scenes[n], flow, gain, (2, 1))

        self.outwards(follow)

    def follow_fence(self) -> None:
        self._register(self.fence.template(self.ours), [view.whole for view in self.views], (2, 1))

    def follow_colour(self) -> None:
        """Register by fence-coloured pixels alone, which also draws in wires that are not yet marked."""
        everywhere = np.full_like(self.ours.grey, 255)
        tints = [cv2.GaussianBlur(self.fence.palette.match(view.small), (3, 3), 0.8) for view in self.views]
        pictures = [Pyramid(tint * np.float32(0.25), everywhere) for tint in tints]
        self._register(pictures[self.middle], pictures, (1, 3, 1))

    def _register(self, template: Pyramid, pictures: Sequence[Pyramid], steps: tuple[int, ...]) -> None:
        def follow(_: int, n: int) -> None:
            self.slides[n] = register(template, pictures[n], self.slides[n], steps)

        self.outwards(follow)

    def evidence(self) -> list[Array]:
        """Each frame's, with all the others as its witnesses."""

        def of(n: int) -> Array:
            view, back, gain = self.views[n], invert(self.flows[n][0]), self.flows[n][1]
            witnesses = [
                Witness(other, compose(back, flow), other_gain / gain)
                for other, (flow, other_gain) in zip(self.views, self.flows, strict=True)
                if other is not view
            ]
            return weigh(view, witnesses, self.fence.palette.match(view.small))

        return self.pool.map(of, range(len(self.views)))

    def judge(self) -> None:
        """Find the fence anew from the two motions, and measure it."""
        self.fence.judge(self.slides, self.evidence())
        self.shape = measure(self.fence)

    def polish(self) -> None:
        self.mark()
        self.fence.study(self.ours)
        self.follow_fence()
        self.mark()
        self.follow_scene()
        self.judge()

    def parallax(self) -> float:
        """Working pixels that the fence slides over the scene, from the first frame to the last."""
        apart = (self.slides[-1] - self.flows[-1][0]) - (self.slides[0] - self.flows[0][0])
        return float(np.median(cv2.magnitude(apart[0], apart[1])))
