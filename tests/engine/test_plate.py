"""A fixed camera's still scene comes from a plate, and what moves from the frames themselves."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stream_defence.backends.interface import MISMATCH, MOVE_X, MOVE_Y, Unmixed
from stream_defence.engine.defencer import build_stages
from stream_defence.engine.fixed import movers
from stream_defence.engine.fixed.plate import SETTLED_FRAMES, Plate, Sample
from stream_defence.engine.guidance.given import Guidance
from stream_defence.engine.motion import cuts
from stream_defence.engine.saved.fence import SavedFence
from stream_defence.engine.saved.sheets import compose_matte
from tests.engine.fixed_camera import WIRE, exact_fence, film, opacity, restore, scene
from tests.engine.footage import assert_same, config

SHARP = opacity(defocus=0.5)
WIRES = SHARP > 0.5
INSIDE = np.s_[:, 6:-6]
"""A saved fence does not know the wires that the wind brings in over an edge."""


def with_ball(n, behind=None):
    return cv2.circle(
        (scene() if behind is None else behind).copy(), (20 + 9 * n % 280, 60), 4, (40, 250, 225), -1
    )


def error(image, truth, where=np.s_[:]):
    return np.square(image.astype(float) - truth)[where].mean() ** 0.5


def without_a_plate(frames, monkeypatch):
    monkeypatch.setattr(cuts, "MOVED_SHARE", 0)
    return restore(frames, exact_fence(SHARP))


def test_a_net_in_the_wind_gives_a_steadier_and_truer_picture_and_the_ball_stays(monkeypatch):
    frames = [film(with_ball(n), n, net=SHARP, shift=(4 * np.sin(n / 5), 0)) for n in range(30)]
    ours, tracked = restore(frames, exact_fence(SHARP)), without_a_plate(frames, monkeypatch)

    def flicker(results):
        return np.abs(np.diff([r.image[80:].astype(float) for r in results[15:]], axis=0)).mean()

    assert flicker(ours) < 0.6 * flicker(tracked)
    assert error(ours[26].image, with_ball(26), INSIDE) < error(tracked[26].image, with_ball(26), INSIDE)
    for n, (result, frame) in enumerate(zip(ours, frames, strict=True)):
        ball = with_ball(n).astype(float) - scene()
        assert ((result.image - scene().astype(float)) * ball).sum() > 0.3 * np.square(ball).sum()
        assert_array_equal(result.image[result.pof_grey == 0], frame[result.pof_grey == 0])


def test_what_stays_hidden_follows_the_light():
    light = [np.linspace(1, 1 - n / 60, scene().shape[1])[:, None] for n in range(30)]
    truths = [np.uint8(with_ball(n) * light[n]) for n in range(30)]
    results = restore([film(truth, n, net=SHARP) for n, truth in enumerate(truths)], exact_fence(SHARP))
    assert abs((results[-1].image.astype(float) - truths[-1])[:, 200:][WIRES[:, 200:]].mean()) < 3


@pytest.mark.parametrize("change", ["a thing is put down", "the camera is turned"])
def test_nothing_of_an_earlier_scene_stays_behind_the_wires(change, monkeypatch):
    later = scene().copy()
    later[100:160, 100:180] = (30, 30, 220)
    later = later if change == "a thing is put down" else np.roll(later, 40, axis=1)
    truths = [with_ball(n, None if n < 10 else later) for n in range(16 + SETTLED_FRAMES)]
    frames = [film(truth, n, net=SHARP) for n, truth in enumerate(truths)]
    ours, tracked = restore(frames, exact_fence(SHARP)), without_a_plate(frames, monkeypatch)
    for one, other, truth in zip(ours, tracked, truths, strict=True):
        assert error(one.image, truth, WIRES) < 1.25 * error(other.image, truth, WIRES)


@pytest.mark.parametrize("hurry", [False, True])
def test_what_moves_in_the_last_row_and_column_of_an_odd_frame(hurry):
    truths = [scene()[:161, :305].copy() for _ in range(16)]
    for n, truth in enumerate(truths):
        truth[-3:, -9:] = truth[:3, :9] = 255 * (n % 2)
    net = SHARP[:161, :305, None]
    frames = [
        np.uint8(np.sqrt(net * WIRE**2 + (1 - net) * np.square(truth, dtype=float))) for truth in truths
    ]
    fence = SavedFence(compose_matte(net[..., 0], net * WIRE**2), (305, 161))
    analyser, restorer = build_stages(config(texture=False), guidance=Guidance(fence=fence))
    *_, last = (restorer.push(analyser.analyse(frame, hurry=hurry), hurry=hurry) for frame in frames)
    assert error(last.image, truths[last.index]) < 0.3 * error(frames[0], truths[0])


def test_a_pan_under_a_plain_sky_gets_no_plate(monkeypatch):
    truths = [np.roll(scene(), 2 * n, axis=1) for n in range(12)]
    for truth in truths:
        truth[:142] = 200
    frames = [film(truth, n, net=SHARP) for n, truth in enumerate(truths)]
    assert_same(restore(frames, exact_fence(SHARP)), without_a_plate(frames, monkeypatch))


def test_a_wire_that_the_matte_missed_at_first_leaves_the_plate():
    given, clear = np.full((48, 48, 3), 150, np.uint8), np.zeros((48, 48), np.uint8)
    given[:, 20:24] = 60
    plate = Plate(Sample.of(given, Unmixed(given, clear)), given)
    found = Unmixed(np.full_like(given, 150), np.uint8(given[..., 0] == 60) * 200)
    plate.learn(Sample.of(given, found), clear)
    image, uncertainty = plate.scene(np.s_[:, :])
    assert_array_equal(image, found.image)
    assert_array_equal(uncertainty, found.uncertainty)


def test_what_was_uncovered_once_follows_a_slow_dusk_until_it_is_forgotten():
    clear = np.zeros((48, 48), np.uint8)
    first = np.full((48, 48, 3), 200, np.uint8)
    plate, wire, grain = (
        Plate(Sample.of(first, Unmixed(first, clear)), first),
        clear.copy(),
        np.random.default_rng(0),
    )
    wire[:, 20:24] = 190
    for n in range(1, 4000):
        level = 200 - min(n, 300) / 5
        given = np.uint8(np.where(wire[..., None], 30, level + grain.random(first.shape)))
        image, uncertainty = plate.learn(Sample.of(given, Unmixed(given, wire)), clear)
        assert n > 300 or (abs(image[:, 20:24].mean() - level) < 4 and uncertainty.max() < 20)
    assert uncertainty[:, 20:24].min() > 150


def test_what_moves_is_found_in_other_frames_though_the_scene_around_it_is_still():
    player = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 256, (50, 24, 3), np.uint8), (0, 0), 1.5)

    def frame(n):
        image, moved = scene().copy(), np.zeros(SHARP.shape, np.uint8)
        place = np.s_[60 - 2 * n : 110 - 2 * n, 108 + 5 * n : 132 + 5 * n]
        image[place], moved[place] = player, 255
        uncertainty = np.zeros_like(moved)
        image[70:100, 117:124], uncertainty[70:100, 117:124] = 0, 255
        return Unmixed(image, uncertainty), moved

    own, moved = frame(0)
    cells = movers.hidden_cells(own.uncertainty)
    job = movers.plan(own, moved, cells, {away: frame(away)[0] for away in (-1, 1, 2)}, 10)
    assert job.sources == [9, 11, 12]
    cell = job.field[84 // movers.CELL, 120 // movers.CELL]
    assert_array_equal(cell[:, [MOVE_X, MOVE_Y]], [(-5, 2), (5, -2), (10, -4)])
    assert cell[:, MISMATCH].max() < 100
