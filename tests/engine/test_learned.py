"""The restoring network, as a video's last stage under `best`."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stream_defence import Defencer
from stream_defence.engine.layer.matte import SHADE
from stream_defence.engine.networks import restore as network
from stream_defence.engine.networks.matte import MatteModel
from stream_defence.synthetic import Clip, ClipSpec
from tests.engine.footage import config, feed, rendered, restore, score

SMALL = {"width": 256, "height": 144}


def learned(frames):
    return restore(frames, preset="best", texture=False, assume_fence=True)


def test_the_fence_goes_and_nothing_else_changes():
    clip = list(Clip(ClipSpec(**SMALL, frames=4)))
    results = learned([frame.image for frame in clip])
    assert score(results, clip) > score(clip, clip) + 15
    for result, frame in zip(results, clip, strict=True):
        assert_array_equal(result.image[result.pof_grey == 0], frame.image[result.pof_grey == 0])
        assert result.opacity_grey[frame.mask > 200].mean() > 150


def test_a_picture_in_pieces_has_no_seams(monkeypatch):
    frame, model = rendered("light")[0], network.RestoreModel()
    prior = network.Guess(frame.truth, frame.mask, frame.mask)
    whole = model.look(frame.image, prior).scene
    monkeypatch.setattr(network, "TILE", 150)
    assert 0 < np.mean((whole - model.look(frame.image, prior).scene.astype(float)) ** 2) < 0.1


def test_wire_that_the_matte_missed_goes_where_other_frames_show_the_scene(monkeypatch):
    clip, detect = list(Clip(ClipSpec(**SMALL, frames=5, parallax_pixels=5))), MatteModel.detect

    def faint(*arguments):
        found = detect(*arguments)
        planes = found.matte.planes
        planes[:SHADE, :, 2 * planes.shape[2] // 3 :] //= 4
        return found

    monkeypatch.setattr(MatteModel, "detect", faint)
    results = learned([frame.image for frame in clip])
    monkeypatch.setattr(network.RestoreModel, "look", lambda _, frame, prior, *more: prior)
    assert score(results, clip) > score(learned([frame.image for frame in clip]), clip) + 2


def test_with_only_a_mask_what_is_not_marked_stays():
    """Bars that the network would take for a fence lie beside what is marked."""
    clip = [frame.truth.copy() for frame in rendered("no fence")[:3]]
    mask = np.zeros(clip[0].shape[:2], np.uint8)
    mask[100:130, 60:90] = 255
    for image in clip:
        image[:, 400:404] = image[:, 440:444] = 30
        image[mask > 0] = (255, 0, 255)
    for result, image in zip(
        feed(Defencer(config(preset="best"), mask=iter([mask] * 3)), clip), clip, strict=True
    ):
        assert_array_equal(result.image[:, 110:], image[:, 110:])
        assert cv2.absdiff(result.image, image)[mask > 0].max(axis=1).min() > 60


@pytest.mark.parametrize("parallax", [0, 4])
def test_a_ball_that_one_frame_saw_stays(parallax):
    clip = list(Clip(ClipSpec(**SMALL, frames=7, parallax_pixels=parallax)))
    frames = [frame.image.copy() for frame in clip]
    room = cv2.distanceTransform(np.uint8(clip[3].mask < 8), cv2.DIST_L2, 3)[20:-20, 20:-20]
    y, x = np.add(np.unravel_index(room.argmax(), room.shape), 20)
    cv2.circle(frames[3], (int(x), int(y)), 4, (245, 245, 245), -1, cv2.LINE_AA)
    result = learned(frames)[3]
    assert result.image[y - 1 : y + 2, x - 1 : x + 2].min() > 225


def test_a_still_scene_does_not_flicker():
    """Its noise is too strong for the frames to pass for one picture."""
    frame, random = Clip(ClipSpec(**SMALL, noise_levels=0))[0], np.random.default_rng(0)
    frames = [
        np.uint8((frame.image + random.normal(0, 3, frame.image.shape)).clip(0, 255)) for _ in range(12)
    ]
    for n, image in enumerate(frames):
        cv2.circle(image, (10 + 6 * n, 10), 8, (30, 30, 200), -1)
    wires = frame.mask[30:] > 128
    before, after = (
        np.diff([image[30:][wires].astype(float) for image in images], axis=0).std()
        for images in (frames, [result.image for result in learned(frames)])
    )
    assert after < before
