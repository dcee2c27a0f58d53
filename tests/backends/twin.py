"""What the fuse kernels compute, in plain NumPy and double precision."""

import numpy as np

from stream_defence.backends.interface import BLOCK, FIT_PASSES, FIT_SCALE, MOVE_X, MOVE_Y, OFFSET, TRUST


def fuse(frames, job):
    height, width = job.cover.shape
    y, x = np.mgrid[:height, :width]
    top, left = block_start(y, height), block_start(x, width)
    a, b, c, d = job.to_work
    middle, half = (BLOCK - 1) / 2, (job.cell - 1) / 2
    cell_x, cell_y = (a * (left + middle) + b - half) / job.cell, (c * (top + middle) + d - half) / job.cell
    local = bilinear(job.field, cell_x, cell_y)

    samples, weights = [], []
    for n, key in enumerate(job.sources):
        move_x, move_y, trust, offset = (local[..., n, part] for part in (MOVE_X, MOVE_Y, TRUST, OFFSET))
        across, down = left + move_x, top + move_y
        in_view = (across > -BLOCK) & (across < width) & (down > -BLOCK) & (down < height)
        clear = pick(job.clear[n], a * (x + move_x) + b + 0.5, c * (y + move_y) + d + 0.5)
        weights.append((in_view * trust * clear / 255)[..., None])
        samples.append(cubic(frames[key], x + move_x, y + move_y) * job.gains[n] + offset[..., None])

    mass, cover, before = sum(weights), job.cover[..., None], frames[job.target]
    share = cover / 255 * np.minimum(mass * 1e6, 1)
    after = before + (robust_fit(np.array(samples), np.array(weights)) - before) * share
    return to_bytes(after), to_bytes(cover / (mass + 1))[..., 0]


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


def cubic(frame, x, y):
    def tap(distance):
        d = abs(distance)
        return np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2)

    return sum(
        (tap(i - x % 1) * tap(j - y % 1))[..., None] * pick(frame, x + i, y + j)
        for i in range(-1, 3)
        for j in range(-1, 3)
    )


def robust_fit(samples, weights):
    def mean(weights):
        return (weights * samples).sum(axis=0) / (weights.sum(axis=0) + 1e-12)

    fit = mean(weights)
    for _ in range(FIT_PASSES):
        fit = mean(weights / np.hypot(samples - fit, FIT_SCALE))
    return fit


def to_bytes(values):
    return (values + 0.5).clip(0, 255).astype(np.uint8)
