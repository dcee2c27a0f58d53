import cv2
import numpy as np
import pytest

from stream_defence.errors import UsageError
from stream_defence.synthetic import Clip, ClipSpec


def clip(**changes):
    return Clip(ClipSpec(**{"width": 256, "height": 144, "frames": 9, **changes}))


def shift(before, after):
    """By phase correlation, in pixels (x, y)."""
    grey = [(p if p.ndim == 2 else p[..., 1]).astype(np.float32) for p in (before, after)]
    return np.array(cv2.phaseCorrelate(*grey, cv2.createHanningWindow(grey[0].shape[::-1], cv2.CV_32F))[0])


def test_pixels_depend_on_the_spec_alone():
    in_order = list(clip(subject=True))
    assert len(in_order) == 9
    assert np.array_equal(clip(subject=True)[-2].image, in_order[7].image)
    assert not np.array_equal(clip(subject=True, seed=1)[7].truth, in_order[7].truth)


@pytest.mark.parametrize("fence", ["chain_link", "mesh", "bars"])
@pytest.mark.parametrize("tone", ["light", "dark"])
def test_the_mask_is_where_the_image_differs_from_the_truth(fence, tone):
    frame = clip(fence=fence, tone=tone, scene="flat", exposure_ramp=0.1)[3]
    assert np.array_equal(frame.image[frame.mask == 0], frame.truth[frame.mask == 0])
    assert 0.1 < frame.mask.mean() / 255 < 0.3
    contrast = (frame.image.astype(int) - frame.truth)[frame.mask > 128].mean()
    assert contrast > 25 if tone == "light" else contrast < -25


def test_without_a_fence_the_scene_is_the_same():
    bare = clip(fence="none")[4]
    assert not bare.mask.any()
    assert np.array_equal(bare.image, clip()[4].truth)


@pytest.mark.parametrize(("parallax", "degrees"), [(1, 0), (6, 90), (5, -150), (60, 0)])
def test_the_fence_slides_over_the_scene_as_asked(parallax, degrees):
    frames = clip(fence="bars", scene="flat", parallax_pixels=parallax, direction_degrees=degrees)
    poses = [frames._camera.pose(index) for index in (0, 8)]
    slid = [pose.slide - (pose.upright(0.4) - pose.view)[:2, 2] for pose in poses]
    wanted = parallax * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    np.testing.assert_allclose((slid[1] - slid[0]) / 8, wanted, atol=0.06 * parallax)


def test_near_things_move_more_and_the_fence_most():
    frames = clip(direction_degrees=0, parallax_pixels=3, noise_levels=0)
    before, after = frames[3], frames[5]
    far, near = (shift(before.truth[rows], after.truth[rows])[0] for rows in (np.s_[45:75], np.s_[120:]))
    fence = shift(before.mask, after.mask)[0]
    assert far + 0.3 < near < fence - 4
    assert fence - (far + near) / 2 == pytest.approx(6, abs=1)


def test_a_pause_holds_the_camera_but_not_the_subject():
    still = clip(pause=(2, 5), noise_levels=0)
    assert [np.array_equal(still[i].image, still[2].image) for i in (1, 3, 5, 6)] == [
        False,
        True,
        True,
        False,
    ]
    walking = clip(pause=(2, 5), noise_levels=0, subject=True)
    assert 0.005 < (walking[2].truth != walking[5].truth).any(axis=2).mean() < 0.1


def test_exposure_noise_and_defocus():
    ramp = clip(scene="flat", parallax_pixels=0, exposure_ramp=-0.3)
    assert ramp[8].truth.mean() / ramp[0].truth.mean() == pytest.approx(0.7, abs=0.01)
    clean, noisy = (clip(scene="flat", noise_levels=levels)[0] for levels in (0, 5))
    assert (noisy.truth.astype(int) - clean.truth).std() == pytest.approx(5, abs=0.1)
    assert clean.truth[..., 1].std() < 6
    blurred = clip(scene="flat", defocus_pixels=2)[0].mask
    assert blurred.max() < 0.8 * clean.mask.max()
    assert blurred.mean() == pytest.approx(clean.mask.mean(), rel=0.03)


@pytest.mark.parametrize(("width", "height"), [(1, 1), (33, 201), (301, 7)])
def test_any_size_stays_covered_however_far_the_camera_goes(width, height):
    frames = clip(width=width, height=height, frames=100_000, parallax_pixels=60, direction_degrees=50)
    for index in range(0, 100_000, 12_499):
        assert frames[index].truth.shape == (height, width, 3)
        assert frames[index].truth.max(axis=2).min() > 8


@pytest.mark.parametrize(
    "bad", [{"fence": "wall"}, {"width": 0}, {"frames": 1.5}, {"parallax_pixels": 61}, {"pause": (5, 2)}]
)
def test_a_bad_spec_names_its_field(bad):
    with pytest.raises(UsageError, match=f"^{next(iter(bad))} must"):
        ClipSpec(**bad)
