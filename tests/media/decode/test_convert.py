"""Each kind of picture comes out as a player shows it."""

from fractions import Fraction

import av
import numpy as np
import pytest

from stream_defence.errors import SourceError
from stream_defence.media.decode.convert import FrameConverter
from stream_defence.media.protocols import ColourTags, ignore
from tests.sources.media import assert_looks_like, card, decode, noise, quadrants, read, write_video


@pytest.mark.parametrize("width", [64, 70])
@pytest.mark.parametrize("tags", [{}, {"colorspace": 1, "color_range": 1}])
def test_ordinary_video_equals_pyav_bit_for_bit(tmp_path, tags, width):
    path = write_video(tmp_path / "a.mp4", noise(6, width), tags=tags)
    info, frames, notices = read(path)
    assert (info.width, info.height, info.rate, info.frame_count, notices) == (width, 48, 25, 6, [])
    for ours, theirs in zip(frames, decode(path), strict=True):
        assert np.array_equal(ours.image, theirs.to_ndarray(format="bgr24"))
        assert ours.image.flags.c_contiguous


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_display_matrix_is_applied(tmp_path, turns, mirrored):
    path = write_video(
        tmp_path / "a.mp4", prepare=lambda s: s.set_display_rotation(90 * turns, hflip=mirrored)
    )
    expected = np.rot90(card(), turns)[:, :: -1 if mirrored else 1]
    info, frames, _ = read(path)
    assert (info.height, info.width) == expected.shape[:2]
    assert_looks_like(frames[-1].image, expected)


@pytest.mark.parametrize("turns", [0, 1])
def test_pixels_are_made_square_before_turning(tmp_path, turns):
    def prepare(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(3, 2)
        stream.set_display_rotation(90 * turns)

    _, frames, _ = read(write_video(tmp_path / "a.mp4", prepare=prepare))
    assert_looks_like(frames[0].image, np.rot90(card(96, 48), turns))


def test_odd_size_is_kept(tmp_path):
    _, frames, _ = read(write_video(tmp_path / "a.webm", [card(65, 49)], codec="libvpx-vp9"))
    assert_looks_like(frames[0].image, card(65, 49))


@pytest.mark.parametrize(
    ("matrix", "full_range", "yuv"),
    [
        (6, False, (81, 90, 240)),
        (6, True, (76, 85, 255)),
        (1, False, (63, 102, 240)),
        (1, True, (54, 99, 255)),
    ],
)
def test_pure_red_in_each_standard(matrix, full_range, yuv):
    planes = np.repeat(np.array(yuv, np.uint8), (256, 64, 64)).reshape(24, 16)
    frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
    frame.colorspace, frame.color_range = matrix, 1 + full_range
    converter = FrameConverter("red", ignore)
    assert np.abs(converter.convert(frame).astype(int) - (0, 0, 255)).max() <= 3
    assert converter.colour == ColourTags(matrix, 2, 2, full_range)


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv420p10le", "yuv444p"])
@pytest.mark.parametrize("color_range", [1, 2])
@pytest.mark.parametrize("matrix", [1, 6])
def test_colour_tags_in_a_file_are_obeyed(tmp_path, matrix, color_range, pixels):
    tags = {"colorspace": matrix, "color_range": color_range}
    info, frames, _ = read(write_video(tmp_path / "a.mp4", pixels=pixels, tags=tags))
    assert_looks_like(frames[0].image, card())
    assert (info.colour.matrix, info.colour.full_range) == (matrix, color_range == 2)


@pytest.mark.parametrize(("matrix", "notices"), [(0, 0), (3, 0), (8, 1), (10, 1)])
def test_matrix_that_the_scaler_refuses_still_gives_a_picture(matrix, notices):
    frame = av.VideoFrame.from_ndarray(np.full((24, 16), 128, np.uint8), "yuv420p")
    frame.colorspace = matrix
    said = []
    assert np.abs(FrameConverter("x", said.append).convert(frame).astype(int) - 130).max() <= 2
    assert len(said) == notices


def test_grey(tmp_path):
    grey = card()[..., [1, 1, 1]].copy()
    _, frames, _ = read(write_video(tmp_path / "a.mkv", [grey], codec="ffv1", pixels="gray"))
    assert_looks_like(frames[0].image, grey, 1)


def test_alpha_is_laid_over_black(tmp_path):
    alpha = np.tile(np.repeat(np.uint8([128, 0]), 32), (48, 1))
    path = write_video(tmp_path / "a.mov", [np.dstack([card(), alpha])], codec="png", pixels="rgba")
    assert_looks_like(read(path)[1][0].image, card() * (alpha[..., None] / 255), 1)


# Signal levels of black, 18% grey and white paper (BT.2408), and the peak.
@pytest.mark.parametrize(("transfer", "levels"), [(16, (0, 0.38, 0.58, 1)), (18, (0, 0.38, 0.75, 1))])
def test_hdr_is_tone_mapped_with_a_notice(tmp_path, transfer, levels):
    image = (
        np.rint(255 * np.reshape(levels, (2, 2, 1))).astype(np.uint8).repeat(24, 0).repeat(32, 1).repeat(3, 2)
    )
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer, "color_range": 1}
    info, frames, notices = read(
        write_video(tmp_path / "a.mp4", [image] * 3, pixels="yuv420p10le", tags=tags)
    )
    black, grey, white, peak = quadrants(frames[0].image).mean(axis=1)
    assert black < 4 and 100 < grey < 120 and 215 < white < 235 and peak > 245
    assert info.colour == ColourTags()
    assert len(notices) == 1 and "HDR" in notices[0]


def test_hdr_colours_are_brought_into_bt709():
    # BT.709's red at 50 nits, in BT.2020's primaries and the PQ curve.
    light = (np.array([0.0164, 0.0691, 0.6274]) * 50 / 10000) ** (2610 / 16384)
    signal = ((3424 / 4096 + 2413 / 128 * light) / (1 + 2392 / 128 * light)) ** (2523 / 32)
    frame = av.VideoFrame.from_ndarray(np.tile(np.uint16(signal * 65535), (8, 8, 1)), "bgr48le")
    frame.color_trc, frame.color_primaries = 16, 9
    blue, green, red = FrameConverter("x", ignore).convert(frame)[0, 0]
    assert blue < 8 and green < 8 and abs(red - 255 * (50 / 203) ** (1 / 2.4)) < 2


def test_size_and_format_may_change_part_way(tmp_path):
    parts = [
        write_video(tmp_path / "1.ts"),
        write_video(tmp_path / "2.ts", [card(128, 96)] * 5, pixels="yuv444p"),
        write_video(tmp_path / "3.ts", [card(48, 96)] * 5),
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    _, frames, notices = read(tmp_path / "a.ts")
    assert len(frames) == 15
    assert_looks_like(frames[7].image, card())
    assert_looks_like(frames[-1].image[:, 20:44], card(24, 48))
    assert not frames[-1].image[:, :20].any()
    assert sum("changes size" in notice for notice in notices) == 1
    assert min(np.diff([frame.pts_seconds for frame in frames])) > 0


def test_frames_beyond_8k_are_refused(tmp_path):
    with pytest.raises(SourceError, match="8200x2, over the limit"):
        read(write_video(tmp_path / "a.mkv", [card(8200, 2)], codec="ffv1"))
