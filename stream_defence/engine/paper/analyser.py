"""The paper's first half: each frame's PoF, and its affine motion to the frame before."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cv2
import numpy as np

from ...frame import Array, Image, Reason
from ..analysis import Analysis, Estimate
from . import cues
from .affine import Features, detect, dominant_affine, match, pull, weighted_affine
from .flow import positions, robust_flow

WORKING_PIXELS = 480 * 360
"""Motion and PoF are found at no more than the paper's size, which its lengths in pixels assume."""
SMOOTHNESS_LEVELS = 4.0
"""Alpha: low enough for a wire to keep a motion of its own."""
FENCE_POF = 0.4
MIN_FENCE_SHARE = 0.01
"""A frame has a fence when this share of it has that PoF or more."""
STILL_PIXELS = 0.25
"""No corner of the frame moves further than this when the camera is at rest."""
CUT_CORRELATION = 0.3
"""Frames that share no features, and correlate less than this, are of different shots."""


@dataclass(frozen=True)
class _Link:
    """What a frame learns from an adjacent one."""

    affine: Array
    """The scene's motion, to the other frame."""
    places: Array
    """(h, w, 2): where the flow takes each pixel in the other frame."""
    motion_cue: Array
    aligned: Image
    """The other frame, moved so that its scene lies on this one's."""


@dataclass
class _View:
    small: Image
    features: Features
    links: list[_Link] = field(default_factory=list)
    motion: Array = field(default_factory=lambda: np.eye(3))
    in_time: list[tuple[Array, Array]] = field(default_factory=list)
    """The adjacent frames' PoF and pictures, pulled along the flow."""

    def raw_pof(self) -> Array:
        appearance = cues.appearance_cue([self.small, *(link.aligned for link in self.links)])
        return cues.combine([link.motion_cue for link in self.links], appearance)

    def remember(self, other: "_View", pof: Array) -> None:
        """Note the PoF of the frame that the newest link leads to."""
        value, picture = (
            cv2.remap(plane, self.links[-1].places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            for plane in (pof, other.small)
        )
        self.in_time.append((value, picture))

    def estimate(self, raw_pof: Array) -> Estimate:
        pof = cues.smooth(raw_pof, self.small, self.in_time)
        return Estimate(
            np.rint(255 * pof).astype(np.uint8), self.motion.astype(np.float32), self._reason(pof)
        )

    def _reason(self, pof: Array) -> Reason:
        if not self.links:
            return "too_few_frames"
        if np.mean(pof >= FENCE_POF) >= MIN_FENCE_SHARE:
            return "found"
        height, width = pof.shape
        corners = np.array([[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]])
        moved = max(np.abs(link.affine @ corners - corners).max() for link in self.links)
        return "no_fence" if moved > STILL_PIXELS else "no_motion"


class PaperAnalyser:
    """A frame's first estimate uses its backward flow only. The next frame adds the forward one."""

    def __init__(self, radius: int) -> None:
        self._revises = radius > 0
        self._count = 0
        self._last: _View | None = None

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        """The published method has no quicker form, so `hurry` changes nothing."""
        small = _shrink(image)
        index, old, new = self._count, self._last, _View(small, detect(small))
        self._count, self._last = index + 1, new
        if old is None or not _join(old, new):
            return Analysis(
                image, {index: new.estimate(np.zeros(small.shape[:2], np.float32))}, index > 0, small
            )
        old_pof, new_pof = old.raw_pof(), new.raw_pof()
        old.remember(new, new_pof)
        new.remember(old, old_pof)
        estimates = {index: new.estimate(new_pof)}
        if self._revises:
            estimates[index - 1] = old.estimate(old_pof)
        return Analysis(image, estimates, small=small)

    def finish(self) -> Mapping[int, Estimate]:
        return {}


def _shrink(image: Image) -> Image:
    """Always a new array: the caller may reuse its own."""
    height, width = image.shape[:2]
    scale = min(1.0, (WORKING_PIXELS / (height * width)) ** 0.5)
    size = (max(1, round(width * scale)), max(1, round(height * scale)))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _join(old: _View, new: _View) -> bool:
    """Link two consecutive frames both ways. False at a cut."""
    in_new, in_old = match(new.features, old.features)
    backward = dominant_affine(in_new, in_old)
    if backward is None:
        if _correlation(old.small, new.small) < CUT_CORRELATION:
            return False
        backward = np.eye(3)
    new.links.append(_link(new.small, old.small, in_new, in_old, backward))
    old.links.append(_link(old.small, new.small, in_old, in_new, np.linalg.inv(backward)))
    new.motion = new.links[-1].affine
    return True


def _link(image: Image, other: Image, here: Array, there: Array, dominant: Array) -> _Link:
    inside = pull(np.ones(image.shape[:2], np.float32), dominant, cv2.BORDER_CONSTANT)
    flow = robust_flow(image, pull(other, dominant), smoothness=SMOOTHNESS_LEVELS, trust_second=inside)
    cue = cues.motion_cue(flow)
    affine = weighted_affine(here, there, cue, dominant)
    # Beyond the other frame's edge there is nothing to differ from.
    aligned = np.where(inside[..., None] > 0.5, pull(other, affine), image)
    return _Link(affine, cv2.transform(positions(flow), dominant[:2]), cue, aligned)


def _correlation(first: Image, second: Image) -> float:
    """Of thumbnails, in which a fence and a small shift vanish. Flat pictures count as alike."""
    a, b = (cv2.resize(p, (12, 9), interpolation=cv2.INTER_AREA).mean(axis=2) for p in (first, second))
    covariance = np.cov(a.ravel(), b.ravel()) + 4  # two grey levels of shared contrast
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
