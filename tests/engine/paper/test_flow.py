import cv2
import numpy as np
import pytest

from stream_defence.engine.paper import irls
from stream_defence.engine.paper.flow import resize_flow, robust_flow


def texture(seed, shape=(72, 96)):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(*shape, 3)), (0, 0), 2)
    return (128 + 40 * noise / noise.std()).astype(np.float32)


def moved(picture, x, y):
    matrix = np.array([[1, 0, x], [0, 1, y]], float)
    return cv2.warpAffine(picture, matrix, picture.shape[1::-1], None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)


@pytest.mark.parametrize("shift", [(0.4, -0.3), (5.5, 2.0)])
def test_finds_shifts_below_a_pixel_and_beyond_one_linearisation(shift):
    flow = robust_flow(texture(0), moved(texture(0), *shift), smoothness=4)
    assert np.abs(flow[10:-10, 10:-10] - shift).mean() < 0.05


def test_keeps_the_edge_between_two_motions():
    first = texture(0)
    second = np.vstack([first[:36], moved(first, 3, 0)[36:]])
    u = robust_flow(first, second, smoothness=4)[:, 10:-10, 0].mean(axis=1)
    assert abs(u[32]) < 0.2 and abs(u[40] - 3) < 0.2


def test_the_bound_holds_each_component():
    flow = robust_flow(texture(0), moved(texture(0), 3, 0), smoothness=4, bound=2.0)
    assert np.abs(flow).max() <= 2
    assert np.median(flow[..., 0]) == pytest.approx(2)


def test_the_tensor_of_a_ramp():
    y, x = np.indices((5, 5), np.float32)
    first = np.dstack([2 * x + 3 * y] * 3)
    assert irls.motion_tensor(first, first + 5)[:, 2, 2].tolist() == [4, 6, 9, 10, 15, 25]


def test_irls_reaches_a_minimum_of_the_energy_as_written():
    rng = np.random.default_rng(3)
    dx, dy, dt = rng.normal(0, 8, (3, 5, 6))
    data, smooth = rng.uniform(0.2, 1, (2, 5, 6)).astype(np.float32)
    start = rng.normal(0, 0.5, (5, 6, 2)).astype(np.float32)

    def energy(flow):
        step = flow - start
        difference = dt + dx * step[..., 0] + dy * step[..., 1]
        across, down = np.diff(flow, axis=1, append=flow[:, -1:]), np.diff(flow, axis=0, append=flow[-1:])
        slope = (across**2 + down**2).sum(axis=2)
        psi, phi = np.sqrt(difference**2 + irls.DATA_EPSILON**2), np.sqrt(slope + irls.SMOOTH_EPSILON**2)
        return (data * psi + smooth * phi).sum()

    tensor = np.array([dx * dx, dx * dy, dy * dy, dx * dt, dy * dt, dt * dt], np.float32)
    best = irls.minimise(tensor, start, data, smooth, 100.0, 400, 20).astype(float)
    nudges = 1e-5 * np.eye(best.size).reshape(-1, *best.shape)
    gradient = [(energy(best + nudge) - energy(best - nudge)) / 2e-5 for nudge in nudges]
    assert np.abs(gradient).max() < 0.01


def test_resizing_rescales_each_component():
    assert resize_flow(np.ones((4, 4, 2), np.float32), (8, 12))[3, 5].tolist() == pytest.approx([3, 2])
