"""`--mask`, and a photograph, from the command line and from `defence`."""

import cv2
import numpy as np
import pytest

from stream_defence import defence
from tests.engine.footage import rendered


@pytest.fixture
def blot(tmp_path):
    """A photograph with a white blot, which no network takes for a fence, and its mask."""
    truth = rendered("no fence")[0].truth
    mask = cv2.circle(np.zeros(truth.shape[:2], np.uint8), (200, 200), 12, 255, -1)
    photo = np.where(mask[..., None], 255, truth).astype(np.uint8)
    cv2.imwrite(str(tmp_path / "photo.png"), photo)
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    return photo, mask, truth


def test_what_is_marked_goes_as_it_does_from_python(cli, blot):
    photo, mask, truth = blot
    assert cli("run", "photo.png", "--mask", "mask.png", "-o", "clean.png")[0] == 0
    clean = cv2.imread("clean.png")
    assert cv2.norm(clean, truth) < 0.4 * cv2.norm(photo, truth)
    np.testing.assert_array_equal(clean, next(defence([photo], mask=mask)).image)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (None, "no such file"),
        (np.zeros((270, 480), np.uint8), "nothing marked"),
        (255 * np.eye(40, 30, dtype=np.uint8), "mask is 30x40 but the frames are 480x270"),
    ],
)
def test_a_wrong_mask_is_named_and_nothing_is_written(cli, blot, tmp_path, mask, message):
    if mask is not None:
        cv2.imwrite("wrong.png", mask)
    code, _, messages = cli("run", "photo.png", "--mask", "wrong.png", "-o", "clean.png")
    assert code == 2 and message in messages[-1]
    assert not (tmp_path / "clean.png").exists()


def test_a_photograph_loses_its_fence_with_no_mask(cli):
    frame = rendered("light")[0]
    cv2.imwrite("fenced.jpg", frame.image)
    assert cli("run", "fenced.jpg", "-o", "clean.png")[0] == 0
    assert cv2.norm(cv2.imread("clean.png"), frame.truth) < 0.5 * cv2.norm(frame.image, frame.truth)
