import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_defence.engine.geometry import CELL
from stream_defence.engine.motion.grids import compose, invert, pull, rescale, still
from tests.engine.twins import bilinear, lands_inside, random_grid, warp, whole_cells

SHAPES = [(12, 12), (13, 27), (48, 70)]


def at(grid, moves):
    return bilinear(grid, *(np.indices(grid.shape[1:])[::-1] + moves / CELL))


@pytest.mark.parametrize("reach", [3, 500])
@pytest.mark.parametrize("shape", SHAPES)
def test_compose_adds_the_second_motion_where_the_first_lands(shape, reach):
    rng = np.random.default_rng(0)
    first, second = random_grid(rng, shape, reach), random_grid(rng, shape, 3)
    assert_allclose(compose(first, second), first + at(second, first), atol=0.02)


@pytest.mark.parametrize("shape", SHAPES)
def test_invert_takes_two_fixed_point_steps(shape):
    grid = random_grid(np.random.default_rng(0), shape, 2)
    assert_allclose(invert(grid), -at(grid, -at(grid, -grid)), atol=0.02)


def test_a_smooth_motion_and_its_inverse_cancel():
    y, x = np.indices((20, 30), np.float32)
    grid = np.stack([3 + 0.1 * y, 0.08 * x - 2])
    assert np.abs(compose(grid, invert(grid))[:, 3:-3, 3:-3]).max() < 0.01


@pytest.mark.parametrize(("rows", "columns", "zoom"), [(6, 8, 0.5), (3, 4, 0.25), (25, 35, 2.0)])
def test_rescale_samples_at_the_new_cells_centres(rows, columns, zoom):
    grid, middle = random_grid(np.random.default_rng(0), (48, 70), 3), (CELL - 1) / 2
    centres = (np.indices((rows, columns))[::-1] * CELL + middle) / zoom
    expected = bilinear(grid, *(centres - middle) / CELL) * zoom
    assert_allclose(rescale(grid, rows, columns, zoom), expected, atol=0.03)


@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
@pytest.mark.parametrize("shape", SHAPES)
def test_pull_warps_the_cells_that_land_inside_and_leaves_the_rest(shape, dtype):
    rng = np.random.default_rng(0)
    planes, grid = rng.integers(0, 256, (3, *shape)).astype(dtype), random_grid(rng, shape, 5)
    expected = np.full(planes.shape, 7.0)
    np.copyto(whole_cells(expected), warp(planes, grid), where=lands_inside(grid, shape))
    assert_allclose(pull(planes, grid, np.full_like(planes, 7)), expected.astype(dtype), atol=1e-3)


def test_a_still_grid_moves_x_first():
    planes = np.arange(400, dtype=np.float32).reshape(1, 20, 20)
    assert pull(planes, still((20, 20), 3, 1), np.zeros_like(planes))[0, 4, 5] == planes[0, 5, 8]


def test_wild_motion_keeps_every_kernel_inside_its_arrays():
    """In a process of its own, which a stray read may kill."""
    command = [sys.executable, "-X", "faulthandler", "-m", "tests.engine.wild_motion"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-100:] + done.stderr[:1000]
