import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_defence.engine.restore.inpaint import AGREE, KNOWN, REACH, SLIGHT, inpaint


def line_end(image, unseen, place, direction):
    for n in range(1, REACH):
        y, x = np.add(place, n * direction)
        if not (0 <= y < unseen.shape[0] and 0 <= x < unseen.shape[1]):
            break
        if unseen[y, x] < KNOWN:
            return image[y, x].astype(float), 1 / (n * np.hypot(*np.sign(direction)))
    return np.zeros(3), 0.0


def inpaint_twin(image, unseen, step):
    image = image.copy()
    for top in range(0, unseen.shape[0], step):
        for left in range(0, unseen.shape[1], step):
            block = np.s_[top : top + step, left : left + step]
            if unseen[block].max() < SLIGHT:
                continue
            colour, mass = np.zeros(3), 0.0
            for line in step * np.array([(0, 1), (1, 0), (1, 1), (-1, 1)]):
                (a, near_a), (b, near_b) = (line_end(image, unseen, (top, left), d) for d in (line, -line))
                weight = 1 / (3 * AGREE + (np.abs(a - b).sum() if near_a and near_b else 6 * AGREE))
                colour, mass = colour + weight * (a * near_a + b * near_b), mass + weight * (near_a + near_b)
            if mass:
                image[block] = (
                    image[block] + (colour / mass - image[block]) * unseen[block][..., None] / 255 + 0.5
                )
    return image


@pytest.mark.parametrize("step", [1, 2, 3, 5, 17])
@pytest.mark.parametrize("shape", [(1, 1), (7, 15), (9, 16), (21, 53)])
def test_equals_the_numpy_twin(shape, step):
    rng = np.random.default_rng(0)
    image = rng.integers(0, 256, (*shape, 3), np.uint8)
    unseen = rng.choice(np.uint8([0, SLIGHT - 1, SLIGHT, 200, 255]), shape, p=[0.9, 0.04, 0.02, 0.02, 0.02])
    unseen[-3:, -6:] = 255
    expected = inpaint_twin(image, unseen, step)
    assert inpaint(image, unseen, step) == pytest.approx((unseen > 127).mean())
    assert_allclose(image, expected.astype(int), atol=1)


def test_an_edge_is_carried_across_a_rail():
    truth = np.full((30, 40, 3), 40, np.uint8)
    truth[:, 20:] = 220
    image, unseen = truth.copy(), np.zeros((30, 40), np.uint8)
    image[12:18], unseen[12:18] = 0, 255
    inpaint(image, unseen, 1)
    assert_allclose(image, truth.astype(int), atol=45)


def test_with_nothing_known_nothing_changes():
    image = np.random.default_rng(0).integers(0, 256, (20, 20, 3), np.uint8)
    before = image.copy()
    assert inpaint(image, np.full((20, 20), 255, np.uint8), 1) == 1
    assert_array_equal(image, before)
