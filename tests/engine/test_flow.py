import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_defence.engine.motion.flow import CREASE, OVERSHOOT, STIFFNESS, find_flow, relax
from stream_defence.engine.motion.pyramid import Pyramid
from tests.engine.twins import texture


def relax_twin(equations, grid, sweeps):
    """Red-black over-relaxation, with links that are weak where the motion already breaks."""
    xx, xy, yy, xt, yt = equations.astype(float)
    across, down = (STIFFNESS / np.sqrt((np.diff(grid, axis=n) ** 2).sum(axis=0) + CREASE**2) for n in (2, 1))

    def from_neighbours(planes):
        out = np.zeros(planes.shape)
        out[..., :-1] += across * planes[..., 1:]
        out[..., 1:] += across * planes[..., :-1]
        out[..., :-1, :] += down * planes[..., 1:, :]
        out[..., 1:, :] += down * planes[..., :-1, :]
        return out

    own = np.array([[xx + 0.01, xy], [xy, yy + 0.01]])
    target = np.stack([xt, yt]) + np.einsum("ijyx,jyx->iyx", own, grid)
    system = own + np.eye(2)[..., None, None] * from_neighbours(np.ones_like(xx))
    inverse, colour = np.linalg.inv(system.transpose(2, 3, 0, 1)), np.indices(xx.shape).sum(axis=0) % 2
    for turn in range(2 * sweeps):
        balanced = np.einsum("yxij,jyx->iyx", inverse, target + from_neighbours(grid))
        grid = np.where(colour == turn % 2, grid + OVERSHOOT * (balanced - grid), grid)
    return grid


@pytest.mark.parametrize("sweeps", [1, 10])
@pytest.mark.parametrize("shape", [(3, 3), (4, 16), (5, 15), (7, 17), (40, 3), (3, 64)])
def test_relax_equals_the_numpy_twin(shape, sweeps):
    rng = np.random.default_rng(0)
    dx, dy, error = rng.normal(0, 3, (3, 4, *shape)) * (rng.random(shape) > 0.3)
    equations = np.stack([dx * dx, dx * dy, dy * dy, dx * error, dy * error]).sum(axis=1).astype(np.float32)
    grid = rng.normal(0, 1, (2, *shape)).astype(np.float32)
    expected = relax_twin(equations, grid, sweeps)
    relax(equations, grid, STIFFNESS, CREASE, sweeps)
    assert_allclose(grid, expected, atol=5e-3)


def test_the_flow_follows_the_scene_and_not_a_masked_fence():
    scene = texture(np.random.default_rng(0), (128, 160))
    wires = (np.indices(scene.shape) % 24 < 3).any(axis=0)
    weight = np.where(wires, 0, 255).astype(np.uint8)
    ours, theirs = (
        Pyramid(np.where(wires, 255, grey).astype(np.uint8), weight)
        for grey in (scene, np.roll(scene, (-2, 5), (0, 1)) * 0.9)
    )
    flow, gain = find_flow(ours, theirs)
    assert np.abs(flow[:, 4:-4, 4:-4] - [[[5]], [[-2]]]).mean() < 0.1
    assert gain == pytest.approx(1 / 0.9, abs=0.02)
