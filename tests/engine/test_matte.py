"""What is done to the network's matte: fitting its colour, and drawing only its edges."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stream_defence.engine.pof.foreground import fit_foreground

from stream_defence.engine.motion.warp import at_rest, tiles
from stream_defence.engine.pof.cues import Picture
from stream_defence.engine.pof.edges import extend
from stream_defence.engine.pof.matte import OPACITY, Matte
from stream_defence.engine.pof.matte_model import Detection, MatteModel
from tests.engine.footage import rendered


def test_the_colour_of_a_see_through_wire_is_found_from_a_wrong_start():
    x, foreground = np.indices((96, 160))[1], np.array([30, 90, 200])
    opacity = cv2.GaussianBlur(np.float32(x % 32 < 6), (0, 0), 3)[..., None]
    picture = np.sqrt(opacity * foreground**2 + (1 - opacity) * (80 + x[..., None] / 2) ** 2).astype(np.uint8)
    planes = np.stack([np.uint8(255 * opacity[..., 0] + 0.5)] * 2)
    fitted = fit_foreground(picture, Matte(planes, np.full((*tiles((160, 96)), 3), 128, np.uint8)))
    assert_allclose(np.median(fitted.foreground, axis=(0, 1)), foreground, atol=20)


@pytest.mark.parametrize(
    ("shift", "new"),
    [
        ((-30, 0), np.s_[:, :30]),
        ((30, 0), np.s_[:, -30:]),
        ((0, -20), np.s_[:20, :]),
        ((0, 20), np.s_[-20:, :]),
    ],
)
def test_what_has_come_in_over_an_edge_is_drawn_and_the_rest_is_kept(shift, new):
    frame, network = rendered("light")[0], MatteModel()
    known = network.detect(Picture(frame.image)).matte
    known.planes[:, *new] = 0
    motion = at_rest(known.size) + np.float32(shift)[:, None, None]
    planes = extend(network, Picture(frame.image), [], known, motion).planes
    assert np.corrcoef(planes[OPACITY][new].ravel(), frame.mask[new].ravel())[0, 1] > 0.85
    assert_array_equal(planes[:, 30:-30, 40:-40], known.planes[:, 30:-30, 40:-40])


def test_a_lone_rail_scores_too_little_however_sure_the_network_is():
    def score(rows):
        planes = np.zeros((2, 240, 320), np.uint8)
        planes[:, rows] = 255
        return Detection(Matte(planes, np.zeros((15, 20, 3), np.uint8)), np.ones((30, 40))).score

    assert score(np.s_[180:192]) == pytest.approx(1.5 * 12 / 240, rel=0.01)
    assert score(np.arange(240) % 40 < 4) == 1
    assert score([]) == 0
