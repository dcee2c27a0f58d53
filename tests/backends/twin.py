"""What the fuse kernels compute, in plain NumPy and double precision."""

import numpy as np

from stream_defence.backends.interface import (
    BLOCK,
    EVEN_VARIANCE,
    FIT_PASSES,
    FIT_SCALE,
    MISMATCH,
    MOVE_X,
    MOVE_Y,
    OFFSET,
    SLIGHT_UNCERTAINTY,
    USEFUL,
)
from tests.engine import twins


def fuse(sources, job):
    own, own_uncertainty = job.target
    height, width = own_uncertainty.shape
    y, x = np.mgrid[:height, :width]
    top, left = block_start(y, height), block_start(x, width)
    a, b, c, d = job.to_cells
    local = bilinear(job.field, a * (left + (BLOCK - 1) / 2) + b, c * (top + (BLOCK - 1) / 2) + d)

    least = variance_of(own_uncertainty)
    wanted = least * USEFUL
    samples, weights = [own], [1 / (least**2 + 1)]
    for n, key in enumerate(job.sources):
        move_x, move_y, mismatch, offset = (
            local[..., n, part] for part in (MOVE_X, MOVE_Y, MISMATCH, OFFSET)
        )
        across, down = left + move_x, top + move_y
        in_view = (across > -BLOCK) & (across < width) & (down > -BLOCK) & (down < height)
        image, uncertainty = sources[key]
        uncertainty = twins.bilinear(
            np.pad(uncertainty, 1, constant_values=255), x + move_x + 1, y + move_y + 1
        )
        variance = np.where(in_view, variance_of(uncertainty) + mismatch, 1e12)
        useful = (wanted - variance).clip(0, 1)
        wanted = wanted * variance / (variance + wanted * useful / USEFUL)
        weights.append(useful / (variance**2 + 1))
        samples.append(twins.cubic(image, x + move_x, y + move_y) * job.gains[n] + offset[..., None])
        least = np.minimum(least, variance / np.maximum(useful, 1e-9))

    needed, fit = (
        own_uncertainty > SLIGHT_UNCERTAINTY,
        robust_fit(np.array(samples), np.array(weights)[..., None]),
    )
    uncertainty = 255.01 * least / (least + EVEN_VARIANCE)
    return to_bytes(np.where(needed[..., None], fit, own)), to_bytes(
        np.where(needed, uncertainty, own_uncertainty)
    )


def variance_of(uncertainty):
    return EVEN_VARIANCE * uncertainty / (255.01 - uncertainty)


def block_start(pixel, size):
    return np.where(pixel >= size - BLOCK, size - BLOCK, pixel // BLOCK * BLOCK)


def pick(plane, x, y):
    """Rounds down, and repeats the edge."""
    return plane[y.clip(0, plane.shape[0] - 1).astype(int), x.clip(0, plane.shape[1] - 1).astype(int)]


def bilinear(field, x, y):
    x, y = x.clip(0, field.shape[1] - 2.001), y.clip(0, field.shape[0] - 3.001)
    return sum(
        ((1 - abs(i - x % 1)) * (1 - abs(j - y % 1)))[..., None, None] * pick(field, x + i, y + j)
        for i in (0, 1)
        for j in (0, 1)
    )


def robust_fit(samples, weights):
    def mean(weights):
        return (weights * samples).sum(axis=0) / (weights.sum(axis=0) + 1e-30)

    fit = mean(weights)
    for _ in range(FIT_PASSES):
        fit = mean(weights / np.hypot(samples - fit, FIT_SCALE))
    return fit


def to_bytes(values):
    return (values + 0.5).clip(0, 255).astype(np.uint8)
