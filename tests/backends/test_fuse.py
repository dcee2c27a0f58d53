"""What every back end has to do."""

from dataclasses import replace

import numpy as np
import pytest

from stream_defence.backends.interface import MOVE_X, MOVE_Y, TRUST
from stream_defence.engine.restore.alm import decompose
from tests.backends import twin
from tests.backends.problems import aligned, assert_close, noise, run, solve

SHAPES = {
    "odd": {},
    "smallest": {"height": 16, "width": 16, "scale": 1.0},
    "upright": {"height": 67, "width": 17, "scale": 1.0},
    "whole thread blocks": {"height": 32, "width": 64},
    "one source": {"count": 1},
    "most sources": {"height": 18, "width": 35, "count": 60},
    "past the edges": {"reach": 80.0},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_equals_the_numpy_twin(backend, shape):
    frames, job = noise(**SHAPES[shape])
    assert_close(run(backend, frames, job), twin.fuse(frames, job))


def test_uncovered_pixels_are_untouched(backend):
    frames, job = noise()
    image, unseen = run(backend, frames, job)
    assert np.array_equal(image[job.cover == 0], frames[-1][job.cover == 0])
    assert not unseen[job.cover == 0].any()


def test_a_whole_pixel_motion_copies_exactly(backend):
    frames, _ = noise(32, 32, 1)
    job = aligned(np.full((1, 32, 32), 255, np.uint8), [1])
    job.field[..., MOVE_X], job.field[..., MOVE_Y] = 3, -2
    assert np.array_equal(run(backend, frames, job)[0][2:, :-3], frames[0][:-2, 3:])


@pytest.mark.parametrize(("part", "value"), [(TRUST, 0), (MOVE_X, 1e9), (MOVE_Y, -1e9)])
def test_what_no_source_shows_is_left_to_be_guessed(backend, part, value):
    frames, job = noise()
    job.field[..., part] = value
    image, unseen = run(backend, frames, job)
    assert np.array_equal(image, frames[-1]) and np.array_equal(unseen, job.cover)


def test_a_kept_result_is_a_source_that_the_caller_cannot_spoil(backend):
    frames, job = noise()
    run(backend, frames, job)
    image, _ = backend.fuse(job, keep="memory")
    known = dict(enumerate(frames), memory=image.copy())
    image[:] = 0
    later = replace(job, sources=["memory", *job.sources[1:]])
    assert_close(backend.fuse(later), twin.fuse(known, later))
    assert not image.any()


def test_frames_can_be_dropped_replaced_strided_and_of_a_new_size(backend):
    run(backend, *noise(seed=1))
    for key in range(3):
        backend.drop(key)
    for seed, size in enumerate([(45, 70), (60, 90), (20, 30)]):
        frames, job = noise(*size, seed=seed)
        strided = frames[:, ::-1, :, ::-1]
        assert_close(run(backend, strided, job), twin.fuse(strided, job))
    backend.drop(0)
    with pytest.raises(KeyError):
        backend.fuse(job)


def fenced_window(hidden_share, ramp):
    """14 sources and then the target, under a bright fence that the masks let through a little."""
    rng = np.random.default_rng(3)
    exposure = np.linspace(1 + ramp, 1, 15)
    truth = exposure[:, None, None, None] * rng.uniform(30, 170, (24, 32, 3))
    hidden = rng.random((15, 24, 32)).argsort(axis=0) < hidden_share * 15
    seen = np.where(hidden[..., None], rng.uniform(215, 255, truth.shape), rng.normal(truth, 1))
    clear = np.where(hidden, rng.integers(0, 16, hidden.shape), 255).astype(np.uint8)
    return twin.to_bytes(seen), clear, truth[-1]


def as_matrices(frames, clear):
    return frames.reshape(15, -1).T, np.repeat(clear.reshape(15, -1).T / 255, 3, axis=0)


def restore(backend, frames, clear):
    """As the engine does: a basis from a sample of rows, and then the fused fit."""
    data, weights = as_matrices(frames, clear)
    _, basis = solve(backend, data[::9], weights[::9], iterations=4)
    return run(backend, frames, aligned(clear[:-1], basis[-1] / basis[:-1]))[0]


def rms(image, truth):
    return np.sqrt(np.mean((image.astype(float) - truth) ** 2))


def test_recovers_pixels_that_are_hidden_in_most_frames(backend):
    frames, clear, truth = fenced_window(hidden_share=0.6, ramp=0)
    assert rms(restore(backend, frames, clear), truth) < 2
    assert rms(np.median(frames, axis=0), truth) > 100


def test_follows_an_exposure_ramp(backend):
    frames, clear, truth = fenced_window(hidden_share=0.2, ramp=0.4)
    assert rms(restore(backend, frames, clear), truth) < 1
    assert rms(np.median(frames, axis=0), truth) > 20


def test_outvotes_a_fence_that_the_masks_missed(backend):
    frames, clear, truth = fenced_window(hidden_share=0.13, ramp=0)
    image, _ = run(backend, frames, aligned(np.full_like(clear[:-1], 255), np.ones(14)))
    assert rms(image, truth) < 0.2 * rms(frames[:-1].mean(axis=0), truth)


def test_agrees_with_the_full_solver(backend):
    frames, clear, _ = fenced_window(hidden_share=0.4, ramp=-0.3)
    full = decompose(*as_matrices(frames, clear)).low_rank[:, -1]
    assert rms(restore(backend, frames, clear).ravel(), full) < 2
