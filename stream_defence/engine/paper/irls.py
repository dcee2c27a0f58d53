"""The flow's inner loops: the linearised energy, minimised by iteratively reweighted least squares (IRLS).

Both robust norms are sqrt(s + EPSILON^2) of a square s. Holding their derivatives fixed leaves a sparse
linear system, which successive over-relaxation solves.
"""

import numpy as np

from ...compute.jit import kernel
from ...frame import Array

DATA_EPSILON = 1.0
"""In grey levels: about the noise of compressed video."""
SMOOTH_EPSILON = 0.02
"""In pixels of flow a pixel: gentler slopes than this are penalised quadratically."""
RELAXATION = 1.85
"""Between 1 and 2. Near 2, smoothness spreads fastest."""


@kernel
def motion_tensor(first: Array, warped: Array) -> Array:
    """(6, h, w): the products xx, xy, yy, xt, yt and tt of the derivatives, averaged over the channels."""
    height, width, channels = first.shape
    tensor = np.empty((6, height, width), np.float32)
    share = 1 / channels
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        for x in range(width):
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            xx = xy = yy = xt = yt = tt = 0.0
            for c in range(channels):
                dx = 0.25 * (
                    first[y, right, c] - first[y, left, c] + warped[y, right, c] - warped[y, left, c]
                )
                dy = 0.25 * (first[down, x, c] - first[up, x, c] + warped[down, x, c] - warped[up, x, c])
                dt = warped[y, x, c] - first[y, x, c]
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
                xt, yt, tt = xt + dx * dt, yt + dy * dt, tt + dt * dt
            for i, product in enumerate((xx, xy, yy, xt, yt, tt)):
                tensor[i, y, x] = product * share
    return tensor


def minimise(
    tensor: Array, flow: Array, data: Array, smooth: Array, bound: float, rounds: int, sweeps: int
) -> Array:
    """The flow that minimises the energy linearised at `flow`, with each component within +-`bound`.

    `data` and `smooth` are (h, w) float32: the two terms' weights at each pixel. `bound` is finite.
    """
    u, v = (np.pad(flow[..., i], 1) for i in range(2))  # a rim with no links spares the sweeps any tests
    for _ in range(rounds):
        right, down = _links(u, v, smooth)
        _relax(u, v, right, down, _system(tensor, flow, u, v, data, right, down), bound, sweeps)
    return np.dstack([u[1:-1, 1:-1], v[1:-1, 1:-1]])


@kernel
def _links(u: Array, v: Array, smooth: Array) -> tuple[Array, Array]:
    """How strongly each pixel is tied to the next on its right, and to the next below."""
    height, width = smooth.shape
    right, down = np.zeros_like(u), np.zeros_like(u)
    for y in range(1, height + 1):
        below = min(y + 1, height)
        for x in range(1, width + 1):
            beside = min(x + 1, width)
            slope = (u[y, beside] - u[y, x]) ** 2 + (v[y, beside] - v[y, x]) ** 2
            slope += (u[below, x] - u[y, x]) ** 2 + (v[below, x] - v[y, x]) ** 2
            link = smooth[y - 1, x - 1] / np.sqrt(slope + np.float32(SMOOTH_EPSILON**2))
            right[y, x] = link if x < width else 0
            down[y, x] = link if y < height else 0
    return right, down


@kernel
def _system(tensor: Array, flow: Array, u: Array, v: Array, data: Array, right: Array, down: Array) -> Array:
    """(h, w, 5): each pixel's coupling of u and v, two right-hand sides and two inverse diagonals."""
    height, width = data.shape
    system = np.empty((height, width, 5), np.float32)
    for y in range(height):
        for x in range(width):
            xx, xy, yy = tensor[0, y, x], tensor[1, y, x], tensor[2, y, x]
            xt, yt, tt = tensor[3, y, x], tensor[4, y, x], tensor[5, y, x]
            u0, v0 = flow[y, x, 0], flow[y, x, 1]
            du, dv = u[y + 1, x + 1] - u0, v[y + 1, x + 1] - v0
            square = tt + du * (xx * du + 2 * (xy * dv + xt)) + dv * (yy * dv + 2 * yt)
            weight = data[y, x] / np.sqrt(max(square, 0) + DATA_EPSILON**2)
            links = right[y + 1, x + 1] + right[y + 1, x] + down[y + 1, x + 1] + down[y, x + 1] + 1e-9
            system[y, x, 0] = weight * xy
            system[y, x, 1] = weight * (xx * u0 + xy * v0 - xt)
            system[y, x, 2] = weight * (xy * u0 + yy * v0 - yt)
            system[y, x, 3] = 1 / (weight * xx + links)
            system[y, x, 4] = 1 / (weight * yy + links)
    return system


@kernel
def _relax(u: Array, v: Array, right: Array, down: Array, system: Array, bound: float, sweeps: int) -> None:
    """Red-black sweeps, in place. Clipping each update makes this a solver for the bounded problem."""
    height, width = system.shape[:2]
    step, limit = np.float32(RELAXATION), np.float32(bound)
    one = np.uint64(1)  # unsigned indices spare Numba's test for negative ones
    for half in range(2 * sweeps):
        for row in range(height):
            y = np.uint64(row + 1)
            for column in range((row + half) % 2, width, 2):
                x = np.uint64(column + 1)
                above, below, left, beside = y - one, y + one, x - one, x + one
                west, east, north, south = right[y, left], right[y, x], down[above, x], down[y, x]
                pull_u = west * u[y, left] + east * u[y, beside] + north * u[above, x] + south * u[below, x]
                pull_v = west * v[y, left] + east * v[y, beside] + north * v[above, x] + south * v[below, x]
                coupling = system[above, left, 0]
                best_u = (pull_u + system[above, left, 1] - coupling * v[y, x]) * system[above, left, 3]
                new_u = min(max(u[y, x] + step * (best_u - u[y, x]), -limit), limit)
                best_v = (pull_v + system[above, left, 2] - coupling * new_u) * system[above, left, 4]
                u[y, x], v[y, x] = new_u, min(max(v[y, x] + step * (best_v - v[y, x]), -limit), limit)
