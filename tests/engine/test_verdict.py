import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stream_defence.engine.pof import decision as verdict
from stream_defence.engine.view import UNSURE
from tests.engine.twins import texture


def grown(plane):
    wide = np.pad(plane, 1)
    return np.max([plane, wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]], 0)


def decide_twin(evidence):
    scene, own, count, tint = evidence.astype(float)
    lead, tint = (scene - own) / (scene + own + verdict.NOISE * count + 0.5), tint / (count + 0.05)
    moving, possible = lead > verdict.FIRST_LEAD, lead > verdict.SUSPECT_LEAD
    fence = moving | ((tint > verdict.TINTED) & (lead > verdict.TINTED_LEAD))
    pieces, labels = cv2.connectedComponents(fence.view(np.uint8), connectivity=8)
    fence &= np.bincount(labels[moving], minlength=pieces)[labels] >= verdict.SPECK
    stray = possible & (scene > verdict.STRAY_MISMATCH * count + 0.1)
    rimmed = fence | (grown(fence) & (scene > verdict.RIM_MISMATCH * count))
    pof = grown(np.where(rimmed, 255, UNSURE * (possible & (tint > verdict.SUSPECT))))
    return 255 * (moving & fence), 255 * (fence | stray), np.maximum(pof, UNSURE * (count < verdict.ENOUGH))


def test_a_first_verdict_equals_the_numpy_twin():
    rng, shape = np.random.default_rng(0), (92, 124)
    scene, own, count, tint = (texture(rng, shape) / 256 + rng.random(shape) / 256 for _ in range(4))
    evidence = (np.stack([50 * scene, 40 * own, np.ones(shape), tint]) * 2 * count).astype(np.float32)
    result = verdict.decide(evidence, tracked=False)
    assert set(np.unique(result.pof)) == {0, UNSURE, 255}
    assert_array_equal([result.wires, result.guide, result.pof], decide_twin(evidence))


def test_without_evidence_everything_is_unsure():
    result = verdict.decide(np.zeros((4, 48, 48), np.float32), tracked=False)
    assert (result.pof == UNSURE).all() and not result.wires.any() and not result.guide.any()


@pytest.mark.parametrize("tracked", [False, True])
def test_a_tracked_fence_keeps_its_posts_but_sheds_blobs_and_faint_wires(tracked):
    scene = np.where((np.indices((120, 160)) % 40 < 3).any(axis=0), 40.0, 0.0)
    scene[:, 10:30] = scene[50:70, 90:110] = 40
    scene[100:103, 43:80] = 2.4  # a lead between the first limit and the lasting one
    evidence = np.stack([scene, 0 * scene, np.ones_like(scene), 0 * scene]).astype(np.float32)
    wires = verdict.decide(evidence, tracked=tracked).wires > 0
    assert wires[41, 60] and wires[60, 20]
    assert wires[60, 100] == wires[101, 60] == (not tracked)
