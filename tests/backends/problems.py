"""Work for a back end, and how close two answers have to be."""

import numpy as np

from stream_defence.backends.cuda.probe import GREY_TOLERANCE, STRAY_SHARE
from stream_defence.backends.interface import TRUST, Fusion
from stream_defence.engine.restore.alm import decompose

CELL, PAD = 4, 8


def noise(height=45, width=70, count=5, *, reach=6.0, scale=0.6, seed=0):
    """Frames and a job in which everything varies, and a third of each mask is 0. The last is the target."""
    rng = np.random.default_rng(seed)
    rows, columns = (int(side * scale + 2 * PAD) // CELL for side in (height, width))

    def mask(*shape):
        return rng.integers(-255, 512, shape).clip(0, 255).astype(np.uint8)

    field = rng.uniform((-reach, -reach, 0, -20), (reach, reach, 4, 20), (rows, columns, count, 4))
    job = Fusion(
        target=count,
        sources=rng.permutation(count).tolist(),
        cover=mask(height, width),
        clear=mask(count, rows * CELL, columns * CELL),
        field=field.astype(np.float32),
        gains=rng.uniform(0.7, 1.3, count).astype(np.float32),
        to_work=(scale, PAD - 0.2, scale * 0.97, PAD - 0.3),
        cell=CELL,
    )
    return rng.integers(0, 256, (count + 1, height, width, 3), np.uint8), job


def aligned(clear, gains):
    """Replace all of frame n from frames 0 to n-1, which do not move. `clear` is (n, height, width)."""
    count, height, width = clear.shape
    field = np.zeros((height // CELL, width // CELL, count, 4), np.float32)
    field[..., TRUST] = 100
    cover = np.full((height, width), 255, np.uint8)
    return Fusion(count, range(count), cover, clear, field, np.float32(gains), (1, 0, 1, 0), CELL)


def run(backend, frames, job):
    for key, frame in enumerate(frames):
        backend.hold(key, frame)
    return backend.fuse(job)


def solve(backend, data, weights, **options):
    """The low-rank part and the strongest basis vector, found in the back end's namespace."""
    with backend.active():
        xp = backend.xp
        solved = decompose(xp.asarray(data), xp.asarray(weights), xp=xp, **options)
        return backend.to_host(solved.low_rank), backend.to_host(solved.basis[:, 0])


def assert_close(results, expected):
    for ours, theirs in zip(results, expected, strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        difference = np.abs(ours.astype(int) - theirs)
        assert np.mean(difference > GREY_TOLERANCE) <= STRAY_SHARE
        assert np.mean(difference > 0) <= 0.01  # or a wrong way of rounding would pass
