import numpy as np
import pytest

from stream_defence import Config, defence
from stream_defence.backends.cpu import CpuBackend
from stream_defence.engine.paper import PaperAnalyser, PaperFiller, analyser
from stream_defence.engine.restorer import Restorer
from stream_defence.synthetic import Clip, ClipSpec
from stream_defence.synthetic.score import psnr

RADIUS = 3


def restore(images, radius=RADIUS):
    first, second = PaperAnalyser(radius), Restorer(radius, PaperFiller(CpuBackend()))
    results = [second.push(first.analyse(image)) for image in images]
    return [result for result in results if result] + list(second.flush(first.finish()))


def render(**changes):
    return list(Clip(ClipSpec(width=224, height=126, parallax_pixels=4, **{"frames": 6, **changes})))


@pytest.fixture(scope="module")
def frames():
    return render(fence="bars", direction_degrees=35)


@pytest.fixture(scope="module")
def results(frames):
    return restore([frame.image for frame in frames])


def test_the_fence_goes_and_nothing_else_changes(frames, results):
    truths = [frame.truth for frame in frames]
    assert psnr([r.image for r in results], truths) > psnr([f.image for f in frames], truths) + 3
    for frame, result in zip(frames, results, strict=True):
        kept = result.pof_grey == 0
        assert np.array_equal(result.image[kept], frame.image[kept])
        assert result.status.fence_found and result.status.coverage == pytest.approx(1 - kept.mean())
        assert result.pof[frame.mask > 200].mean() > 2 * result.pof[frame.mask == 0].mean()


def test_a_frame_is_repeatable_and_needs_none_beyond_the_radius(frames, results):
    shorter = restore([frame.image for frame in frames[: RADIUS + 2]])
    for index in (0, 1):
        assert np.array_equal(shorter[index].image, results[index].image)
        assert np.array_equal(shorter[index].pof_grey, results[index].pof_grey)


def test_frames_larger_than_the_working_size(frames, monkeypatch):
    monkeypatch.setattr(analyser, "WORKING_PIXELS", 176 * 99)
    middle = restore([frame.image for frame in frames[:5]], radius=2)[2]
    assert psnr([middle.image], [frames[2].truth]) > psnr([frames[2].image], [frames[2].truth]) + 2


def test_frames_with_no_fence_or_no_motion_pass_through_and_say_why(frames):
    cases = {
        "no_fence": [frame.image for frame in render(fence="none", frames=3)],
        "no_motion": [frames[0].image] * 3,
        "too_few_frames": [frames[0].image],
    }
    for reason, images in cases.items():
        results = restore(images)
        assert [result.status.reason for result in results] == [reason] * len(images)
        assert np.array_equal([result.image for result in results], images)


def test_nothing_crosses_a_cut(frames):
    before = [frame.image for frame in frames[:2]]
    after = [frame.image[::-1] for frame in render(seed=9, frames=2)]
    apart = restore(before) + restore(after)
    assert np.array_equal([r.image for r in restore(before + after)], [r.image for r in apart])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 3), (3, 70), (33, 47)])
@pytest.mark.parametrize("kind", ["black", "flat", "flicker", "noise"])
def test_degenerate_frames_give_no_nan(shape, kind):
    rng = np.random.default_rng(0)
    levels = {"black": [0] * 4, "flat": [200] * 4, "flicker": [0, 255, 0, 255]}.get(kind)
    images = [np.full((*shape, 3), level, np.uint8) for level in levels or ()]
    images = images or list(rng.integers(0, 256, (4, *shape, 3), np.uint8))
    results = restore(images, radius=1)
    assert [(r.index, r.image.shape, r.pof_grey.shape) for r in results] == [
        (index, (*shape, 3), shape) for index in range(4)
    ]
    if kind in ("black", "flat"):
        assert np.array_equal([result.image for result in results], images)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (40, 50)])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_preset_takes_clips_shorter_than_its_window(shape, count):
    images = list(np.random.default_rng(1).integers(0, 256, (count, *shape, 3), np.uint8))
    results = list(defence(images, Config(preset="paper")))
    assert [result.index for result in results] == list(range(count))
    for image, result in zip(images, results, strict=True):
        assert np.array_equal(result.image[result.pof == 0], image[result.pof == 0])
    if count == 1:
        assert np.array_equal(results[0].image, images[0])
