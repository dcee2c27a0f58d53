"""The CUDA back end against the CPU's, compiled for the host and on a device."""

import numpy as np
import pytest

from stream_defence import BackendError, Config, Defencer
from stream_defence.backends import open_backend
from stream_defence.synthetic import Clip, ClipSpec
from stream_defence.synthetic.score import psnr
from tests.backends.problems import assert_close, noise, run, solve


def eigh(backend, gram):
    with backend.active():
        return [backend.to_host(part) for part in backend.xp.linalg.eigh(backend.xp.asarray(gram))]


@pytest.mark.parametrize("seed", range(3))
def test_fuses_as_the_cpu_does(cuda, seed):
    problem = noise(181, 322, 7, reach=12, seed=seed)
    assert_close(run(cuda, *problem), run(open_backend("cpu"), *problem))


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 2), (7, 7), (7, 0), (8, 1), (15, 3), (61, 61)])
def test_eigenvectors_are_right_to_double_precision(cuda, size, rank):
    matrix = np.random.default_rng(size).normal(size=(rank, size)) * np.geomspace(1, 1e-4, rank)[:, None]
    gram = matrix.T @ matrix
    values, vectors = eigh(cuda, gram)
    tolerance = 1e-13 * np.trace(gram)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(gram), rtol=0, atol=tolerance)
    np.testing.assert_allclose(gram @ vectors, vectors * values, rtol=0, atol=tolerance)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(size), rtol=0, atol=1e-13)


def test_equal_eigenvalues_each_get_a_vector(cuda):
    values, vectors = eigh(cuda, np.diag([2.0, 1, 2, 1]))
    assert values.tolist() == [1, 1, 2, 2] and np.array_equal(vectors, np.eye(4)[:, [1, 3, 0, 2]])


@pytest.mark.parametrize("iterations", [4, None])
def test_solves_as_numpy_does(cuda, iterations):
    rng = np.random.default_rng(0)
    weights = rng.random((300, 15)) > 0.4
    data = rng.normal(rng.uniform(30, 200, (300, 1)) * np.linspace(1, 0.7, 15), 1) * weights
    low_rank, basis = solve(cuda, data, weights, iterations=iterations)
    expected = solve(open_backend("cpu"), data, weights, iterations=iterations)
    np.testing.assert_allclose(low_rank, expected[0], atol=0.05)
    np.testing.assert_allclose(basis, expected[1], atol=1e-5)


def test_more_frames_than_the_kernels_have_room_for_are_refused(cuda):
    with pytest.raises(BackendError, match="at most 64 frames"):
        run(cuda, *noise(16, 16, 65))
    with pytest.raises(BackendError, match="at most 64 frames"):
        eigh(cuda, np.eye(65))


def restore(clip, backend):
    defencer = Defencer(Config(radius=4, backend=backend))
    early = [defencer.push(frame.image) for frame in clip]
    return [restored.image for restored in [*filter(None, early), *defencer.flush()]]


@pytest.mark.parametrize("where", ["host", "device"])
def test_a_clip_comes_out_as_on_the_cpu(where, request):
    request.getfixturevalue(where)
    clip = list(Clip(ClipSpec(width=320, height=180, frames=14, exposure_ramp=-0.15)))
    ours, theirs, truth = restore(clip, "cuda"), restore(clip, "cpu"), [frame.truth for frame in clip]
    assert psnr(ours, truth) > psnr([frame.image for frame in clip], truth) + 2
    assert psnr(ours, theirs) > 55
