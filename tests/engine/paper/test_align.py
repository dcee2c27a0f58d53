import cv2
import numpy as np
import pytest

from stream_defence.backends.cpu import CpuBackend
from stream_defence.engine.analysis import Analysis, Estimate
from stream_defence.engine.paper import align, filler
from stream_defence.engine.paper.align import (
    Aligned,
    align_window,
    compose,
    flow_bound,
    truncate_along_lines,
    weighted_flow,
)
from stream_defence.engine.ring import Ring


def texture(seed, shape=(60, 120)):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(*shape, 3)), (0, 0), 3)
    return np.clip(128 + 35 * noise / noise.std(), 0, 255).astype(np.uint8)


def ring_of(images, motions):
    """With a working size of half the frame's, and no fence."""
    ring = Ring(2)
    for index, (image, motion) in enumerate(zip(images, motions, strict=True)):
        small = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        estimate = Estimate(np.zeros(small.shape[:2], np.uint8), np.array(motion, np.float32), "found")
        analysis = Analysis(image, {index: estimate}, small=small)
        ring.push(analysis)
    return ring


def test_the_bound_is_the_same_backwards_and_forwards():
    assert [flow_bound(k) for k in (-7, -1, 1, 2)] == [11.5, 2.5, 2.5, 4]


def test_affine_maps_compose_in_order():
    ring = ring_of([texture(0)] * 3, [np.eye(3), np.diag([2, 2, 1]), [[1, 0, 5], [0, 1, 0], [0, 0, 1]]])
    np.testing.assert_allclose(compose(ring, 2, 0) @ (1, 1, 1), (12, 2, 1))
    np.testing.assert_allclose(compose(ring, 0, 2) @ (12, 2, 1), (1, 1, 1))


def test_the_flow_mends_what_the_affine_map_leaves():
    wide = texture(0, (120, 200))
    images = [wide[:, 4 * i : 4 * i + 160] for i in range(3)]
    short = [[1, 0, 1.5], [0, 1, 0], [0, 0, 1]]  # the truth is 2 working pixels
    aligned = align_window(ring_of(images, [np.eye(3), short, short]), 1)
    assert np.abs(aligned.images[:, :, 8:-8].astype(int) - images[1][:, 8:-8]).mean() < 1
    assert (aligned.pof[0, :, -3:] == 255).all() and (aligned.pof[2, :, :3] == 255).all()


def test_the_weighted_flow_follows_the_scene_under_a_fence():
    first, second = texture(0), np.roll(texture(0), 1, axis=1)
    pofs = np.zeros((2, 60, 120), np.float32)
    for picture, pof, left in ((first, pofs[0], 40), (second, pofs[1], 38)):
        picture[:, left : left + 20] = texture(1)[:, :20]
        pof[:, left - 2 : left + 22] = 1
    assert np.median(weighted_flow(first, second, *pofs, 4)[:, 46:54, 0]) == pytest.approx(1, abs=0.3)
    assert np.median(weighted_flow(first, second, *pofs * 0, 4)[:, 46:54, 0]) == pytest.approx(-2, abs=0.3)


def test_truncation_along_rows_and_columns():
    flow = np.zeros((2, 4, 2), np.float32)
    flow[0, :, 0], flow[1, :, 0] = (1, 1, 5, 5), 9  # the first row has a mean of 3 and a deviation of 2
    expected = [[2.8, 2.8, 3.2, 3.2], [9, 9, 9, 9]]
    np.testing.assert_allclose(truncate_along_lines(flow, np.array([1, 0]), 0.1)[..., 0], expected, atol=1e-6)
    turned = truncate_along_lines(flow.transpose(1, 0, 2), np.array([0, -1]), 0.1)
    np.testing.assert_allclose(turned[..., 0].T, expected, atol=1e-6)


def test_scan_lines_follow_a_diagonal():
    y, x = np.indices((5, 5), np.float32)
    flow = np.dstack([x - y, x + y])
    truncated = truncate_along_lines(flow, np.array([0.5**0.5] * 2), 0)
    np.testing.assert_allclose(truncated, np.dstack([x - y, np.full_like(x, 4)]), atol=1e-6)


@pytest.mark.parametrize("max_entries", [filler.MAX_ENTRIES, 10_000])
def test_rtmf_recovers_pixels_hidden_in_most_frames_under_an_exposure_ramp(monkeypatch, max_entries):
    monkeypatch.setattr(filler, "MAX_ENTRIES", max_entries)
    truth = np.rint(texture(0, (24, 30)) * np.linspace(1, 0.6, 15)[:, None, None, None]).astype(np.uint8)
    hidden = np.broadcast_to((np.arange(30) + np.arange(15)[:, None, None]) % 15 < 9, (15, 24, 30))
    images = np.where(hidden[..., None], np.uint8(250), truth)
    image = filler.robust_median(Aligned(images, np.uint8(245) * hidden, 7), hidden[7], CpuBackend())
    assert np.abs(image.astype(int) - truth[7]).mean() < 2
    assert np.abs(np.median(images, axis=0) - truth[7]).mean() > 100


def test_a_window_that_fits_is_one_matrix_of_every_pixel():
    (pixels,) = filler._matrices(np.arange(100) % 10 == 0, capacity=100)
    assert sorted(pixels) == list(range(100))
    assert filler._matrices(np.zeros(100, bool), capacity=100) == []


@pytest.mark.parametrize(("capacity", "sizes"), [(70, [70]), (25, [20, 20, 20])])
def test_a_larger_window_loses_clear_pixels_only_and_keeps_some_in_every_part(capacity, sizes):
    wanted = np.arange(100) < 40
    parts = filler._matrices(wanted, capacity)
    assert [len(part) for part in parts] == sizes
    assert np.unique(np.concatenate(parts))[:40].tolist() == list(range(40))
    assert all(0.25 < np.mean(~wanted[part]) < 0.5 for part in parts)


def test_the_weights_of_the_alignment_energy(monkeypatch):
    given = {}
    monkeypatch.setattr(align, "robust_flow", lambda first, second, **terms: given.update(terms))
    weighted_flow(None, None, np.array([0, 0.5, 1]), np.array([0.25, 0, 1]), 4)
    assert given["smoothness"].tolist() == [12, 30, 60]
    assert given["trust_first"].tolist() == [1, 0.5, 0]
    assert given["trust_second"].tolist() == [0.75, 1, 0]


def test_the_alignment_does_not_follow_a_motion_beyond_the_bound():
    ramp = np.dstack([np.tile(np.arange(0, 240, 2, dtype=np.uint8), (60, 1))] * 3)
    wide = np.hstack([ramp, ramp[:, ::-1]])
    aligned = align_window(ring_of([wide[:, :96], wide[:, 8:104]], [np.eye(3)] * 2), 0)
    # Of 8 pixels, the bound allows 2.5 working pixels, which are 5. The other 3 are 2 levels each.
    assert np.median(aligned.images[1].astype(int) - aligned.images[0]) == 6
