"""When and where a fence is found: in a still picture, within a shot, by motion alone, and from a mask."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from stream_defence import Defencer, UsageError
from stream_defence.engine.guidance.presence import PresenceModel
from stream_defence.engine.networks.matte import MatteModel
from stream_defence.engine.tracked.finder import FOUND, KEPT
from stream_defence.synthetic import Clip, Rendered
from tests.engine.footage import (
    assert_same,
    assert_untouched,
    blotted,
    config,
    feed,
    images,
    overlaid,
    pictures,
    removed,
    rendered,
    restore,
    score,
    spec,
)


@pytest.mark.parametrize("preset", ["live", "best"])
def test_a_photograph_loses_its_fence(preset):
    frames = rendered("light")[:1]
    (result,) = restore(pictures(frames), preset=preset)
    assert removed([result], frames) > 0.85
    assert result.status.guessed > 0.02 and result.status.move != "none"


@pytest.mark.parametrize("radius", [1, 7])
def test_a_still_camera_loses_it_from_the_first_frame_and_is_told_to_move(radius):
    frames = rendered("light")[:1] * 20
    results = restore(pictures(frames), radius=radius)
    assert min(removed([result], frames[:1]) for result in results) > 0.85
    assert {(result.status.reason, result.status.move) for result in results} == {("found", "any")}
    assert np.abs(results[-1].image.astype(int) - results[-2].image).mean() < 0.2


def test_a_fence_over_half_of_the_frame_goes_and_the_rest_is_left():
    frames = [
        Rendered(np.vstack([frame.truth[:135], frame.image[135:]]), frame.truth, frame.mask)
        for frame in rendered("rail")[:9]
    ]
    results = restore(pictures(frames))
    assert removed(results, frames) > 0.7
    assert np.mean([result.pof[:90] for result in results]) < 0.03


def sliding_in(count):
    """The edge of the fence crosses the frame."""
    for n, frame in enumerate((rendered("small") + rendered("small")[::-1])[:count]):
        edge = max(0, 10 * (n - 3))
        yield Rendered(np.hstack([frame.image[:, :edge], frame.truth[:, edge:]]), frame.truth, frame.mask)


@pytest.mark.parametrize("way", [1, -1], ids=["comes", "leaves"])
def test_a_fence_that_comes_into_view_or_leaves_it(way):
    frames = list(sliding_in(60))
    results = restore(pictures(frames)[::way])[::way]
    assert removed(results[-8:], frames[-8:]) > 0.85
    assert score(results[:3], frames[:3]) > 40


def test_a_change_of_mind_fades():
    frames = list(sliding_in(60))
    results = restore(pictures(frames))
    first = next(result.index for result in results if result.status.fence_found)
    shares = [removed([results[n]], [frames[n]]) for n in range(first, first + 4)]
    assert first > 0 and shares[0] < 0.6 * shares[3] and shares == sorted(shares)


def test_writing_on_glass_is_found_by_its_parallax_alone():
    """Written with Pillow, as OpenCV's fonts differ between its versions."""
    pane, font = Image.new("L", (560, 300)), ImageFont.load_default(60)
    ImageDraw.Draw(pane).text(
        (50, 40), "DO NOT FEED\nOR TEASE\nTHE GIRAFFE", 255, font, spacing=16, stroke_width=1
    )
    glass = np.array(pane)
    frames = [
        overlaid(f, glass[3 * n :, 11 * n :][:270, :480], 30) for n, f in enumerate(rendered("no fence")[:5])
    ]
    assert removed(restore(pictures(frames)), frames) > 0.6
    still = pictures(frames)[:1] * 5
    assert_untouched(restore(still), still)


def test_bars_that_are_too_wide_for_the_largest_size_are_drawn_at_a_smaller_one():
    scene = cv2.resize(rendered("no fence")[0].truth, (960, 540))
    bars = cv2.GaussianBlur(np.uint8(255) * (np.indices((540, 960))[1] % 330 < 120), (0, 0), 4)
    frames = [overlaid(Rendered(scene, scene, bars), bars, 45)]
    assert removed(restore(pictures(frames), assume_fence=True), frames) > 0.7


def test_a_fence_that_is_assumed_is_removed_whatever_its_looks(monkeypatch):
    monkeypatch.setattr(PresenceModel, "reaches", lambda *_: False)
    frames = rendered("light")[:1] * 10
    assert_untouched(restore(pictures(frames)), pictures(frames))
    assert removed(restore(pictures(frames), assume_fence=True), frames) > 0.85


def test_a_fence_that_was_found_stays_found_while_it_is_seen_whatever_its_odds(monkeypatch):
    frames, between = images("small")[:30], (FOUND + KEPT) / 2
    for first, found in ((FOUND, True), (between, False)):
        odds = iter([first])
        monkeypatch.setattr(
            PresenceModel, "reaches", lambda _, __, least, odds=odds: next(odds, KEPT - 5) >= least
        )
        monkeypatch.setattr("stream_defence.engine.tracked.finder.by_motion", lambda *_: None)
        assert {result.status.fence_found for result in restore(frames)} == {found}


@pytest.mark.parametrize("form", [np.copy, lambda mask: mask > 0, lambda mask: np.dstack([mask] * 3)])
def test_a_mask_is_followed_from_the_first_frame(form):
    frames = blotted()
    results = restore(pictures(frames), mask=form(frames[0].mask))
    assert min(removed([result], [frame]) for result, frame in zip(results, frames, strict=True)) > 0.8


def test_a_mask_lasts_for_one_stream():
    frames = blotted()[:3]
    defencer = Defencer(config(), mask=frames[0].mask)
    assert feed(defencer, pictures(frames))[0].status.fence_found
    assert_same(feed(defencer, pictures(frames)), restore(pictures(frames)))


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (7, "NumPy array, not int"),
        (np.ones((135, 241), complex), "not complex128"),
        (np.zeros((135, 241), np.uint8), "nothing marked"),
        (np.full((135, 241), 255, np.uint8), "all white"),
        (np.eye(40, 30, dtype=bool), "mask is 30x40 but the frames are 241x135"),
    ],
)
def test_a_wrong_mask_is_named(mask, message):
    with pytest.raises(UsageError, match=message):
        restore(images("small")[:1], mask=mask)


def test_the_paper_takes_no_mask():
    with pytest.raises(UsageError, match="paper preset cannot use a mask"):
        Defencer(config(preset="paper"), mask=np.eye(9, dtype=bool))


@pytest.mark.parametrize("seed", range(4))
def test_faint_wire_before_bold_poles_goes_and_the_poles_stay(seed):
    """The poles have a fence's looks, and are part of the scene. Only their motion tells them apart."""
    rng, scene = np.random.default_rng(seed), cv2.resize(rendered("no fence")[0].truth, (560, 315))
    for x in range(20, 560, 75):
        cv2.line(scene, (x + rng.integers(20), 0), (x + rng.integers(20), 315), (35, 35, 40), 4, cv2.LINE_AA)
    y, x = np.indices((270, 480))
    frames = []
    for n in range(5):
        lines = [np.abs((x + way * (y + 4 * n) + 13 * n) % 56 - 28) for way in (1, -1)]
        mesh = np.uint8(130 * (1.6 - np.minimum(*lines) / 1.4).clip(0, 1))
        truth = scene[20:290, 20 + 2 * n : 500 + 2 * n]
        frames.append(overlaid(Rendered(truth, truth, mesh), mesh, 215))
    assert removed(restore(pictures(frames)), frames) > 0.6


def test_in_a_fast_walk_what_enters_at_the_edge_is_drawn_before_it_is_due():
    frames = list(Clip(replace(spec("light"), parallax_pixels=11, frames=30)))
    for result, frame in zip(restore(pictures(frames)), frames, strict=True):
        for edge in (np.s_[:, :8], np.s_[:, -8:]):
            # What no key frame has drawn is uncertain all over, between the wires too.
            assert np.mean(result.pof[edge][frame.mask[edge] == 0] > 0.6) < 0.3, result.index


@pytest.mark.parametrize(("mesh", "searched"), [(False, False), (True, True)])
def test_the_largest_size_is_searched_only_if_it_shows_more(monkeypatch, mesh, searched):
    scene, (y, x) = cv2.resize(rendered("no fence")[0].truth, (960, 540)), np.indices((540, 960))
    wires = (x % 110 < 22) | (mesh & (((x + y) % 14 < 2) | ((x - y) % 14 < 2)))
    frames = [overlaid(Rendered(scene, scene, wires), cv2.blur(np.uint8(255) * wires, (2, 2)), 30)]
    widths, detect = [], MatteModel.detect

    def noting(model, picture, *rest):
        widths.append(picture.image.shape[1])
        return detect(model, picture, *rest)

    monkeypatch.setattr(MatteModel, "detect", noting)
    assert removed(restore(pictures(frames), assume_fence=True), frames) > 0.8
    assert (960 in widths) == searched
