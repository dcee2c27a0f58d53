"""The scene's affine motion between two frames, from SIFT matches.

An affine map is a 3x3 matrix that takes a pixel (x, y, 1) of one frame to its place in another.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array, Image

MAX_FEATURES = 1500
"""Matching costs the square of this, and six coefficients need no more."""
RATIO_TEST = 0.75
"""A match must be this much closer than the runner-up. Most of a repeating fence fails this."""
MIN_MATCHES = 8
"""Three fix an affine map, but leave nothing to tell a false match by."""
INLIER_PIXELS = 1.0
FALSE_MATCH_PIXELS = 4.0
"""A match this far from the dominant motion is left out of the least squares, which one could ruin."""


@dataclass(frozen=True)
class Features:
    points: Array
    """(n, 2) float32: x and y."""
    descriptors: Array


def detect(image: Image) -> Features:
    keypoints, descriptors = cv2.SIFT.create(MAX_FEATURES).detectAndCompute(image, None)
    return Features(np.array([k.pt for k in keypoints], np.float32).reshape(-1, 2), descriptors)


def match(first: Features, second: Features) -> tuple[Array, Array]:
    """Corresponding points: two (n, 2) arrays."""
    if min(len(first.points), len(second.points)) < 2:
        return first.points[:0], second.points[:0]
    nearest = cv2.BFMatcher().knnMatch(first.descriptors, second.descriptors, k=2)
    good = [best for best, runner_up in nearest if best.distance < RATIO_TEST * runner_up.distance]
    return first.points[[m.queryIdx for m in good]], second.points[[m.trainIdx for m in good]]


def dominant_affine(source: Array, target: Array) -> Array | None:
    """The motion that most matches share, or None if too few do."""
    if len(source) < MIN_MATCHES:
        return None
    matrix, inliers = cv2.estimateAffine2D(source, target, ransacReprojThreshold=INLIER_PIXELS)
    if matrix is None or inliers.sum() < MIN_MATCHES:
        return None
    affine = np.vstack([matrix, (0, 0, 1)])
    return affine if _plausible(affine) else None


def weighted_affine(source: Array, target: Array, pof: Array, dominant: Array) -> Array:
    """Least squares in which a match counts 1 - `pof` at its source. Falls back on `dominant`."""
    design = np.column_stack([source, np.ones(len(source))])
    columns, rows = np.clip(np.rint(source), 0, np.subtract(pof.shape[::-1], 1)).astype(int).T
    miss = np.linalg.norm(design @ dominant[:2].T - target, axis=1)
    root = np.sqrt((1 - pof[rows, columns]) * (miss < FALSE_MATCH_PIXELS))[:, None]
    if np.count_nonzero(root) < MIN_MATCHES:
        return dominant
    affine = np.vstack([np.linalg.lstsq(root * design, root * target)[0].T, (0, 0, 1)])
    return affine if _plausible(affine) else dominant


def pull(picture: Array, affine: Array, border: int = cv2.BORDER_REPLICATE) -> Array:
    """`picture[affine(p)]` at each p."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(picture, affine[:2], picture.shape[1::-1], flags=flags, borderMode=border)


def _plausible(affine: Array) -> bool:
    """No camera halves or doubles the picture in a frame. This also keeps every map invertible."""
    stretches = np.linalg.svd(affine[:2, :2], compute_uv=False)
    return bool(stretches[1] > 0.5 and stretches[0] < 2)
