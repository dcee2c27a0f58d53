"""Sheets behind the fence give its opacity, though they are uneven and the exposure changes."""

import cv2
import numpy as np
import pytest

from stream_defence.engine.layer.matte import OPACITY
from stream_defence.engine.saved.holds import LONGEST, Holds
from stream_defence.engine.saved.plain import sheet_level
from stream_defence.engine.saved.sheets import compose_matte
from stream_defence.engine.saved.survey import Survey
from tests.engine.fixed_camera import (
    HEIGHT,
    WIDTH,
    WIRE,
    dark_sheet,
    exact_fence,
    film,
    game,
    light_sheet,
    opacity,
    scene,
    sheet,
    surveyed,
)


def error(found, net=None):
    """In opacity, on the wires."""
    net = opacity() if net is None else net
    return np.abs(found.fence.matte.planes[OPACITY] / 255 - net)[net > 0.1].mean()


@pytest.mark.parametrize("order", [1, -1], ids=["light first", "dark first"])
def test_two_sheets_give_the_opacity(order):
    first, second = [light_sheet(), dark_sheet()][::order]
    found = surveyed(game() + first + second + game())
    assert found.origin == "a light and a dark sheet"
    assert error(found) < 0.03


@pytest.mark.parametrize(("held", "wire"), [(light_sheet, (60, 60, 60)), (dark_sheet, (170, 170, 170))])
def test_one_sheet_will_do_for_a_wire_of_one_colour(held, wire):
    found = surveyed(held(wire=wire) + game(wire=wire))
    assert found.origin == "one sheet"
    assert error(found) < 0.05


def test_one_sheet_that_hides_part_of_the_wire_gives_way_to_what_the_run_saw():
    wire = np.where(np.arange(WIDTH)[:, None] < WIDTH / 2, 225, WIRE).astype(np.float32)
    net, survey = opacity(), Survey()
    seen = compose_matte(net, net[..., None] * wire**2)
    for frame in light_sheet(wire=wire) + game(wire=wire):
        survey.add(frame, seen)
    found = survey.result()
    assert "too little of the wire" in found.origin and error(found) < 0.01


def test_a_dark_sheet_is_noticed_behind_a_bright_mesh_with_a_post():
    net = opacity(defocus=3).copy()
    net[:, 200:216] = 1
    assert sheet_level(film(sheet(35), net=net, wire=(240, 240, 240))) == pytest.approx(35, abs=10)


def test_a_dark_sheet_is_noticed_behind_a_coarse_mesh_with_a_rail():
    y, x = np.indices((HEIGHT, WIDTH))
    sharp = np.float32(((x + y) % 42 < 5) | ((x - y) % 42 < 5) | ((y > 10) & (y < 32)))
    net = cv2.GaussianBlur(sharp, (0, 0), 2.5)
    assert sheet_level(film(sheet(45), net=net, wire=(200, 200, 200))) == pytest.approx(45, abs=10)


def test_a_dark_sheet_is_noticed_behind_a_dense_white_net():
    y, x = np.indices((HEIGHT, WIDTH))
    net = cv2.GaussianBlur(np.float32(((x + y) % 16 < 3) | ((x - y) % 16 < 3)), (0, 0), 0.8)
    assert sheet_level(film(sheet(35), net=net, wire=(230, 230, 230))) == pytest.approx(35, abs=10)


def test_a_dark_sheet_is_noticed_behind_a_wire_that_is_lighter_than_it_only_in_green():
    assert sheet_level(film(sheet(60), wire=(90, 170, 20))) == pytest.approx(60, abs=10)


def test_a_post_that_burns_out_before_the_dark_sheet_is_opaque():
    how = {"net": opacity().copy(), "wire": np.full((HEIGHT, WIDTH, 3), 170.0)}
    how["net"][:, 200:220], how["wire"][:, 200:220] = 1, 240
    found = surveyed(game(**how) + light_sheet(**how) + dark_sheet(**how))
    assert "light and a dark" in found.origin
    assert found.fence.matte.planes[OPACITY][:, 203:217].min() > 240


def test_a_net_that_gives_way_between_the_sheets_is_aligned():
    assert error(surveyed(game() + light_sheet() + dark_sheet(shift=(2, 1)))) < 0.04


def test_sheets_alone_are_used_and_the_scene_is_asked_for():
    found = surveyed([film(sheet(level, n), n) for level in (225, 45) for n in range(16)])
    assert "light and a dark" in found.origin and "with the scene" in found.origin
    assert error(found) < 0.03


def test_what_is_no_sheet():
    lawn, cap = np.full((HEIGHT, WIDTH, 3), (40, 140, 70)), np.full((HEIGHT, WIDTH, 3), 4, np.uint8)
    gravel = np.random.default_rng(0).integers(90, 160, (HEIGHT, WIDTH, 1)).repeat(3, axis=2)
    half = np.hstack([sheet(220)[:, :160], scene(0)[:, 160:]])
    for frame in (film(scene(0)), film(lawn), film(gravel), film(half), cap):
        assert sheet_level(frame) is None


def test_a_sheet_with_no_fence_gives_none():
    assert surveyed(light_sheet(net=opacity("none")) + game(net=opacity("none"))) is None


def test_a_plain_view_that_stays_is_the_scene():
    holds, frame = Holds(), light_sheet(1)[0][:36, :64]
    for count in range(LONGEST + 2):
        holds.add(frame)
        assert count != 10 or holds.sheets()
    assert not holds.sheets() and holds.scenes()


def test_without_a_usable_sheet_the_fence_that_stayed_longest_is_kept():
    survey, kept, passing = Survey(), exact_fence().matte, exact_fence(opacity("bars")).matte
    burnt = [film(sheet(300, n), n) for n in range(16)]
    for frame, matte in zip(burnt + game(8), [kept] * 16 + [passing] * 8, strict=True):
        survey.add(frame, matte)
    found = survey.result()
    assert "no sheet" in found.origin and "burnt out" in found.origin
    np.testing.assert_array_equal(found.fence.matte.planes, kept.planes)
