"""What phones, camcorders and recorders write."""

import av
import cv2
import numpy as np
import pytest

from stream_defence.media.photo import kinds
from stream_defence.sources import SourceOptions
from tests.sinks.copying import copy
from tests.sinks.file.test_video import sound_of
from tests.sources.media import (
    BEEP_SECONDS,
    card,
    decode,
    ffmpeg,
    read,
    write_planes,
    write_video,
)
from tests.sources.test_pipe import piped

H264_AAC = "-c:v libx264 -c:a aac"


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
@pytest.mark.parametrize("stills", [1, 2])
def test_the_moving_track_wins_over_a_larger_default_still(tmp_path, name, stills):
    path = ffmpeg(
        tmp_path / name,
        f"-f lavfi -i testsrc2=s=128x96:r=1:d={stills} -f lavfi -i testsrc2=s=64x48:r=30:d=1 -map 0 -map 1 "
        "-c:v libx264 -disposition:v:0 default -disposition:v:1 0",
    )
    info, frames, notices = read(path)
    assert (info.width, len(frames), notices) == (64, 30, [])


def motion_photo(path, trailer=b""):
    """The picture, and then an MP4, as Google's and Samsung's phones store them."""
    video = write_video(path.with_name("inside.mp4"), [card()] * 15, sound="aac").read_bytes()
    if path.suffix == ".heic":
        import pillow_heif

        pillow_heif.from_bytes("BGR", (128, 96), card(128, 96).tobytes()).save(path)
        path.write_bytes(path.read_bytes() + (len(video) + 8).to_bytes(4) + b"mpvd" + video + trailer)
    else:
        path.write_bytes(
            cv2.imencode(".jpg", card(128, 96))[1].tobytes() + b"ftyp, by chance" + video + trailer
        )
    return path


@pytest.mark.parametrize("name", ["PXL, 1:2.MP.jpg", "a.heic"])
@pytest.mark.parametrize("trailer", [b"", b"SEFH\0\0\0\0\0\0\0\0SEFT"], ids=["google", "samsung"])
def test_a_motion_photo_gives_its_video_and_sound_or_its_photograph(tmp_path, name, trailer):
    path = motion_photo(tmp_path / name, trailer)
    info, frames, notices = read(path)
    assert (info.width, len(frames), len(notices)) == (64, 15, 1) and "motion photo" in notices[0]
    copy(path, [tmp_path / "a.mp4"])
    assert sound_of(tmp_path / "a.mp4")[1] == pytest.approx(BEEP_SECONDS, abs=0.005)
    info, frames, _ = read(path, options=SourceOptions(still=True))
    assert (info.width, len(frames)) == (128, 1)


def test_a_turn_that_is_stated_in_the_first_picture_holds_for_the_rest(tmp_path):
    turn = "-c:v libx264 -bsf:v h264_metadata=display_orientation=insert:rotate=90"
    _, frames, notices = read(ffmpeg(tmp_path / "a.ts", f"-f lavfi -i smptebars=s=64x48:d=0.2 {turn}"))
    assert notices == [] and frames[0].image.shape == (64, 48, 3)
    assert cv2.absdiff(frames[0].image, frames[-1].image).mean() < 2


def comb(image):
    rows = image[..., 1].astype(int)
    return np.mean((rows[:-2] - rows[1:-1]) * (rows[2:] - rows[1:-1]) > 60**2)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("a.mts", "-vf interlace=tff -c:v mpeg2video -q:v 2 -flags +ildct+ilme -top 1 -f mpegts"),
        ("a.mp4", "-vf interlace=bff -c:v libx264 -flags +ildct+ilme -top 0"),
        ("a.y4m", "-vf interlace=bff"),
        ("a.mov", "-vf interlace=tff -c:v rawvideo -pix_fmt uyvy422 -field_order tt"),
        # Only the container says so.
        ("b.mkv", "-vf interlace=bff -c:v libx264 -field_order bt"),
        ("c.mkv", "-vf interlace=tff -c:v mjpeg -q:v 2 -field_order tt"),
    ],
)
def test_interlaced_video_loses_its_comb_and_moves_evenly(tmp_path, name, encoding):
    bar = "nullsrc=s=192x64:r=50:d=0.4,geq=30+190*between(X-8*N\\,0\\,23):128:128"
    path = ffmpeg(tmp_path / name, f'-f lavfi -i "{bar}" {encoding}')
    assert comb(decode(path)[4].to_ndarray(format="bgr24")) > 0.05
    _, frames, notices = read(path)
    assert len(notices) == 1 and "deinterlaced" in notices[0]
    assert max(comb(frame.image) for frame in frames) < 0.005
    # Each frame shows the moment of its first field.
    assert [np.argmax(frame.image[30, :, 1] > 128) for frame in frames] == list(range(0, 160, 16))
    assert np.diff([frame.pts_seconds for frame in frames]) == pytest.approx(0.04)
    with path.open("rb") if name == "a.mov" else piped(path):
        assert max(comb(frame.image) for frame in read(path if name == "a.mov" else "-")[1]) < 0.005


def flat_green(size):
    """RGB (40, 180, 60) by BT.709's matrix."""
    width, height = size
    return [np.full((height // step, width // step), code) for step, code in ((1, 138), (2, 89), (2, 71))]


@pytest.mark.parametrize("size", [(1280, 720), (720, 1280), (1280, 536), (960, 720)])
def test_untagged_hd_is_bt709_and_is_written_so(tmp_path, size):
    path = write_planes(tmp_path / "in.mkv", [flat_green(size)])
    assert np.abs(read(path)[1][0].image[0, 0].astype(int) - (60, 180, 40)).max() <= 3
    copy(path, [tmp_path / "a.mp4", tmp_path / "a.y4m"])
    assert decode(tmp_path / "a.mp4")[0].colorspace == 1
    assert np.abs(read(tmp_path / "a.y4m")[1][0].image[0, 0].astype(int) - (60, 180, 40)).max() <= 3


@pytest.mark.parametrize(
    ("name", "size", "tag"),
    [("in.y4m", (720, 576), 2), ("in.mkv", (720, 576), 2), ("in.mkv", (480, 640), 6)],
)
def test_untagged_sd_stays_bt601(tmp_path, name, size, tag):
    path = write_planes(
        tmp_path / name, [flat_green(size)], codec="ffv1" if name == "in.mkv" else "wrapped_avframe"
    )
    assert np.abs(read(path)[1][0].image[0, 0].astype(int) - (63, 203, 51)).max() <= 3
    copy(path, [tmp_path / "a.mp4"])
    assert decode(tmp_path / "a.mp4")[0].colorspace == tag


@pytest.mark.parametrize("codec", ["libx264", "mpeg2video", "libx265 -x265-params log-level=none"])
@pytest.mark.parametrize(
    "offsets", [(0, 0, 0), (0, 1, 2), (0, 3600, 50)], ids=["restart", "carry-on", "leap"]
)
def test_joined_recordings_are_not_called_damaged_and_their_sound_keeps_step(tmp_path, codec, offsets):
    beep = "aevalsrc=sin(6000*t)*between(t\\,0.4\\,0.5):d=0.95"
    inputs = f"-f lavfi -i testsrc2=s=128x96:r=25:d=1 -f lavfi -i '{beep}'"
    parts = [
        ffmpeg(tmp_path / f"{index}.ts", f"{inputs} -c:v {codec} -c:a aac -output_ts_offset {offset + 1}")
        for index, offset in enumerate(offsets)
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    _, frames, notices = read(tmp_path / "in.ts")
    assert notices == []
    assert np.diff([frame.pts_seconds for frame in frames]) == pytest.approx([0.04] * 74)
    copy(tmp_path / "in.ts", [tmp_path / "a.mkv"], cut=(2, None))
    assert sound_of(tmp_path / "a.mkv")[1] == pytest.approx(0.4, abs=0.01)


def renumbered(folder, first, second):
    """Each part is longer than FFmpeg looks ahead when it opens a file."""
    inputs = "-f lavfi -i testsrc2=s=64x48:r=10:d=10 -f lavfi -i sine=d=10"
    parts = [
        ffmpeg(folder / f"{pid}.ts", f"{inputs} {encoding} -mpegts_start_pid {pid}")
        for pid, encoding in ((256, first), (512, second))
    ]
    (folder / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    return folder / "in.ts"


@pytest.mark.parametrize("encoding", [H264_AAC, "-c:v mpeg2video -c:a mp2"])
def test_joined_recordings_may_number_their_tracks_differently(tmp_path, encoding):
    path = renumbered(tmp_path, encoding, encoding)
    assert copy(path, [tmp_path / "a.mp4"]) == []
    with av.open(str(tmp_path / "a.mp4")) as container:
        video, sound = container.streams
        assert video.frames == 200 and float(sound.duration * sound.time_base) == pytest.approx(20, abs=0.2)
    with piped(path):
        assert len(read("-")[1]) == 200


@pytest.mark.parametrize("second", [f"-map 1 -map 0 {H264_AAC}", "-c:v mpeg2video -c:a mp2"])
def test_a_joined_recording_with_other_tracks_is_named_as_left_out(tmp_path, second):
    (notice,) = copy(renumbered(tmp_path, H264_AAC, second), [tmp_path / "a.mp4"])
    assert "another picture track" in notice and len(decode(tmp_path / "a.mp4")) == 100


def test_a_file_s_kind_is_found_once_until_it_changes(tmp_path, monkeypatch):
    looks, is_raw = [], kinds.is_raw
    monkeypatch.setattr(kinds, "is_raw", lambda *given: looks.append(1) or is_raw(*given))
    (path := tmp_path / "picture").write_bytes(cv2.imencode(".png", card())[1].tobytes())
    assert (kinds.is_photo(path), kinds.output_suffix(path), len(looks)) == (True, ".png", 1)
    path.write_bytes(cv2.imencode(".jpg", card())[1].tobytes())
    assert kinds.output_suffix(path) == ".jpg"
