import numpy as np
import pytest

from stream_defence.engine.analysis import Analysis, Estimate
from stream_defence.engine.ring import Ring


def random_finding(rng):
    return Estimate(
        pof=rng.integers(0, 256, (2, 3), np.uint8),
        motion=rng.random((2, 1, 2), np.float32),
        reason=str(rng.choice(["found", "no_fence", "no_motion"])),
        gain=rng.random(),
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_ring_is_the_end_of_a_list_that_keeps_everything(seed):
    rng, radius = np.random.default_rng(seed), (1, 2, 7, 30)[seed % 4]
    size, ring = 2 * radius + 1, Ring(radius)
    pictures, shots, estimates = [], [], {}
    for index in range(size + int(rng.integers(3, 30))):
        image = rng.integers(0, 256, (4, 5, 3), np.uint8)
        revised = {index, *rng.integers(max(0, index - radius), index + 1, 2).tolist()}
        analysis = Analysis(image, {n: random_finding(rng) for n in revised}, rng.random() < 0.1)
        ring.push(analysis)
        pictures.append(image.tolist())
        shots.append((shots[-1] if shots else 0) + analysis.cut)
        estimates |= analysis.estimates

        held = range(max(0, index + 1 - size), index + 1)
        assert [n for n in range(-2, index + 3) if n in ring] == list(held)
        for n in held:
            slot = ring[n]
            assert (slot.index, slot.image.tolist()) == (n, pictures[n])
            assert slot.estimate is estimates[n]
        centre = int(rng.choice(held))
        near = [n for n in held if abs(n - centre) <= radius and shots[n] == shots[centre]]
        assert [slot.index for slot in ring.window(centre)] == near
        for outside in (held.start - 1, held.stop):
            with pytest.raises(IndexError):
                ring[outside]


def test_a_frame_that_is_shed_keeps_only_its_motion():
    ring, estimate = Ring(1), random_finding(np.random.default_rng(0))
    ring.push(Analysis(np.ones((4, 5, 3), np.uint8), {0: estimate}, small=np.ones((2, 2, 3), np.uint8)))
    ring.shed(0)
    assert ring[0].image.size == 0 and ring[0].small is None and ring[0].estimate.motion is estimate.motion
