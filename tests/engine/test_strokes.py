"""A stroke changes the place that it is about, and undoes nothing."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stream_defence.engine.guidance.canvas import Canvas, Place
from stream_defence.engine.guidance.given import Guidance, Stroke
from stream_defence.engine.guidance.heal import Patchwork
from stream_defence.engine.guidance.new_wires import new_wires
from stream_defence.engine.guidance.painting import Line, Step
from stream_defence.engine.motion.warp import at_rest
from stream_defence.frame import Restored, Status
from stream_defence.synthetic import Clip, ClipSpec
from tests.engine.footage import blotted, pictures, removed, rendered, restore_in_stages


def with_strokes(images, *strokes, **told):
    return restore_in_stages(images, guidance=Guidance(strokes=strokes, **told), assume_fence=True)


def distance_from(stroke, shape):
    """In pixels, beyond the brush's edge."""
    away = np.full(shape[:2], 255, np.uint8)
    cv2.polylines(away, [np.int32([stroke.points[0], *stroke.points])], False, 0)
    return cv2.distanceTransform(away, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) - stroke.width / 2


def canvas_of(image, *strokes):
    canvas = Canvas(image.copy(), *np.zeros((3, *image.shape[:2]), np.uint8))
    for count in range(len(strokes)):
        canvas.touch(image, strokes[: count + 1])
    return canvas


@pytest.mark.parametrize("seed", range(10))
def test_a_fence_stroke_brings_back_no_wire_and_heal_stays_within_its_soft_edge(seed):
    frame = next(iter(Clip(ClipSpec(width=160, height=96, frames=1, seed=seed))))
    points = np.random.default_rng(seed).integers(0, (160, 96), (2, 2, 2)).tolist()
    fence, heal = Stroke(0, "fence", 5, points[0]), Stroke(0, "heal", 12, points[1])
    (plain,), (fenced,), (healed,) = (
        with_strokes([frame.image], *some) for some in ([], [fence], [fence, heal])
    )

    assert (fenced.opacity_grey >= plain.opacity_grey).all()
    errors = [cv2.absdiff(one.image, frame.truth).max(axis=2) for one in (frame, plain, fenced)]
    gone = (frame.mask > 200) & (errors[0] > 60) & (errors[1] < 15)
    assert gone.any() and cv2.absdiff(fenced.image, frame.image).max(axis=2)[gone].min() > 10
    added = (fenced.opacity_grey > plain.opacity_grey) | (distance_from(fence, gone.shape) < 1)
    changed = (fenced.image != plain.image).any(axis=2)
    assert changed.any() and not changed[cv2.dilate(np.uint8(added), np.ones((11, 11), np.uint8)) == 0].any()

    changed = (healed.image != fenced.image).any(axis=2)
    assert changed.any() and distance_from(heal, changed.shape)[changed].max() <= 2 + heal.width / 8
    assert (healed.image == frame.image)[healed.pof_grey == 0].all()


def test_of_a_pass_that_gains_one_wire_and_loses_another_only_the_gain_is_taken():
    def without(*columns, shade):
        opacity = np.zeros((60, 200), np.uint8)
        for column in columns:
            opacity[:, column : column + 4] = 255
        return Restored(np.full((60, 200, 3), shade, np.uint8), opacity | 1, 0, Status())

    canvas = Canvas.of(without(20, 60, shade=99))
    canvas.add(
        np.full((60, 200, 3), 200, np.uint8),
        without(60, 150, shade=10),
        np.zeros((6, 20), np.uint8),
        wires_like_it=True,
    )
    assert (canvas.image[:, 150:154] == 10).all()
    assert (canvas.image[:, :140] == 99).all() and (canvas.image[:, 164:] == 99).all()


def test_only_what_is_like_the_painted_wire_comes_in():
    before, after, under = np.zeros((3, 100, 300), np.uint8)
    before[:, 10:14] = after[:, 10:18] = 255  # a wire that is gone, drawn wider
    after[:, 50:54] = after[:, 90:94] = under[20:60, 49:55] = 255
    after[20:50, 130:134], after[20:23, 170:173], after[20:70, 220:260] = 130, 255, 255  # faint, tiny, wide
    assert np.flatnonzero(new_wires(before, after, under).any(axis=0)).tolist() == [
        *range(50, 54),
        *range(90, 94),
    ]


def test_a_pass_that_claims_a_wire_and_leaves_it_in_is_not_believed():
    given, opacity = np.full((60, 200, 3), 200, np.uint8), np.zeros((60, 200), np.uint8)
    opacity[:, 20:24] = 255
    canvas = Canvas.of(Restored(np.where(opacity[..., None], np.uint8(50), given), opacity, 0, Status()))
    everywhere = np.full_like(opacity, 255)
    canvas.add(given, Restored(given - 5, everywhere, 0, Status()), everywhere, wires_like_it=False)
    assert (canvas.image[:, 20:24] == 50).all() and (canvas.image[:, 24:] == 195).all()


def test_heal_carries_stripes_through_a_blot_and_again_gives_another_fill():
    stripes = 120 + 60 * np.sin(np.arange(300)[:, None, None] / 9) + np.linspace(-30, 30, 400)[:, None]
    truth = np.uint8(stripes + np.random.default_rng(0).normal(0, 4, (300, 400, 3)))
    blotted, stroke = (
        cv2.circle(truth.copy(), (200, 150), 18, (0, 0, 255), -1),
        Stroke(0, "heal", 40, ((200, 150),)),
    )
    first, second = canvas_of(blotted, stroke), canvas_of(blotted, stroke, stroke)
    under = distance_from(stroke, truth.shape) < 0
    for canvas in (first, second):
        assert cv2.absdiff(canvas.image, truth)[under].mean() < 8 and canvas.guessed[under].all()
        assert np.diff(canvas.image[140:160, 190:210].astype(int), axis=1).std() > 3  # it is no blur
    assert cv2.absdiff(first.image, second.image)[under].mean() > 2


@pytest.mark.parametrize("width", [4, 60])
def test_a_scribble_over_a_large_picture_is_filled_all_over_with_few_pieces(width):
    rng = np.random.default_rng(width)
    truth = rng.integers(100, 140, (900, 1300, 3), np.uint8)
    stroke = Stroke(0, "heal", width, rng.integers(0, (1300, 900), (7, 2)).tolist())
    blotted = np.where(distance_from(stroke, truth.shape)[..., None] < -1, np.uint8(255), truth)
    assert canvas_of(blotted, stroke).image.max() < 160
    assert len(Patchwork.of(blotted, *Place.under(stroke, (1300, 900)), 0).pieces) < 80


def test_clone_copies_the_pattern_in_the_light_of_its_new_place():
    pattern = np.tile(np.random.default_rng(0).integers(0, 60, (100, 100, 3), np.uint8), (1, 2, 1))
    truth = pattern + np.uint8(np.where(np.arange(200) < 100, 40, 140))[:, None]
    barred = cv2.line(truth.copy(), (150, 30), (150, 70), (0, 0, 0), 9)
    canvas = canvas_of(barred, Stroke(0, "clone", 14, ((150, 30), (150, 70)), source=(50, 30)))
    assert cv2.absdiff(canvas.image, truth).max() <= 2


@pytest.mark.parametrize("size", [(1, 1), (3, 50), (64, 48)])
@pytest.mark.parametrize("brush", ["heal", "clone", "keep"])
def test_strokes_over_all_of_a_picture_or_off_it_do_no_harm(size, brush):
    image = np.full((*size[::-1], 3), 90, np.uint8)
    for width, point in [(300, (1, 1)), (0.2, (0.5, 0.5)), (4, (-40, 7)), (9, size)]:
        stroke = Stroke(0, brush, width, (point,), (-50, 200) if brush == "clone" else None)
        assert cv2.absdiff(canvas_of(image, stroke).image, image).max() <= 1


def test_what_must_be_kept_is_not_healed():
    image, keep = rendered("no fence")[0].image, np.zeros((270, 480), np.uint8)
    keep[:, :100] = 255
    (result,) = restore_in_stages(
        [image], guidance=Guidance(keep=keep, strokes=(Stroke(0, "heal", 40, ((100, 99),)),))
    )
    changed = (result.image != image).any(axis=2)
    assert changed[:, 100:].any() and not changed[:, :100].any()


def test_in_a_clip_heal_and_clone_follow_what_they_cover_and_change_nothing_else():
    frames, heal = blotted()[:6], Stroke(1, "heal", 50, ((159, 120),))
    plain = restore_in_stages(pictures(frames))
    for stroke in (heal, replace(heal, brush="clone", source=(159, 190))):
        results = restore_in_stages(pictures(frames), guidance=Guidance(strokes=(stroke,)))
        assert removed(results[1:], frames[1:]) > 0.7
        for number, (result, without) in enumerate(zip(results, plain, strict=True)):
            away = distance_from(replace(heal, points=((150 + 9 * number, 120),)), (270, 480)) > 14
            assert (result.image == without.image)[away].all()


def test_a_stroke_moves_and_grows_with_the_fence():
    y, x = (np.indices(at_rest((320, 160)).shape[1:], np.float32) + 0.5) * 16
    closer = Step(np.stack([(160 - x) / 11 - 10, (80 - y) / 11]), (320, 160))
    line = Line.of(0, (255, 0, 0, 0), 20, np.array([[300.0, 160], [340, 200]]), (640, 320)).moved(closer)
    assert np.allclose(line.points[[0, -1]], [[320, 160], [364, 204]], atol=0.5)
    assert line.width == pytest.approx(22, abs=0.2) and line.in_view
    assert not replace(line, points=line.points + 400).in_view
