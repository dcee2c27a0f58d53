"""Frames that a demuxer passes over without a word are counted, and a mere pause is no loss."""

import os
import re
import threading

import numpy as np
import pytest

from stream_defence.errors import Loss
from stream_defence.sources import SourceOptions
from tests.sources.media import ffmpeg, noise, read, write_video

FRAGMENTS = {"movflags": "frag_keyframe+empty_moov"}
KINDS = {
    "a.mkv": {"muxer_options": {"cluster_time_limit": "300"}},
    "live.mkv": {"muxer_options": {"cluster_time_limit": "300", "live": "1"}},
    "a.webm": {"codec": "libvpx-vp9", "muxer_options": {"cluster_time_limit": "300"}},
    "a.flv": {},
    "a.mp4": {"muxer_options": FRAGMENTS},
    "a.y4m": {"codec": "wrapped_avframe"},
}
COUNT = 100


def recording(folder, name, **more):
    options = {"g": "10"} | ({"deadline": "realtime", "cpu-used": "8"} if "webm" in name else {})
    return write_video(folder / name, noise(COUNT), options=options, **KINDS[name], **more)


def through_a_pipe(path, **keywords):
    os.mkfifo(pipe := path.with_name("pipe"))
    threading.Thread(target=pipe.write_bytes, args=(path.read_bytes(),), daemon=True).start()
    return read(pipe, **keywords)


@pytest.fixture(params=["file", "pipe"])
def reader(request):
    if request.param == "pipe" and not hasattr(os, "mkfifo"):
        pytest.skip("needs named pipes")
    return read if request.param == "file" else through_a_pipe


def counts(notices):
    (loss,) = [notice for notice in notices if isinstance(notice, Loss)]
    return tuple(map(int, re.search(r"(\d+) of about (\d+) frames", loss).groups()))


@pytest.mark.parametrize("name", KINDS)
def test_a_whole_recording_has_no_loss(tmp_path, name, reader):
    _, frames, notices = reader(recording(tmp_path, name))
    assert (len(frames), notices) == (COUNT, [])


@pytest.mark.parametrize("name", ["a.mkv", "live.mkv", "a.flv", "a.mp4"])
def test_pauses_beside_a_sound_track_are_no_loss(tmp_path, name, reader):
    times = np.cumsum(np.random.default_rng(0).choice([40, 40, 40, 120, 900], COUNT)).tolist()
    path = recording(tmp_path, name, milliseconds=times, sound="aac", sound_span=(0, times[-1] / 1000))
    _, frames, notices = reader(path)
    assert (len(frames), notices) == (COUNT, [])


@pytest.mark.parametrize("name", KINDS)
def test_a_stretch_of_zeros_is_counted(tmp_path, name, reader):
    data = bytearray((path := recording(tmp_path, name)).read_bytes())
    data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
    path.write_bytes(data)
    _, frames, notices = reader(path)
    assert len(frames) < COUNT
    if reader is through_a_pipe:  # of which a demuxer that gives up never learns the length
        assert f"damaged or cut short: {len(frames)} " in notices[0]
    else:
        assert counts(notices) == (len(frames), pytest.approx(COUNT, rel=0.15))


@pytest.mark.parametrize("name", ["a.y4m", "live.mkv"])
def test_a_recording_cut_inside_a_frame_has_lost_it(tmp_path, name, reader):
    path = recording(tmp_path, name)
    path.write_bytes(path.read_bytes()[:-500])
    _, frames, notices = reader(path)
    assert counts(notices) == (len(frames), COUNT) == (COUNT - 1, COUNT)


@pytest.mark.parametrize("rate", [12, 12.5, 25])
def test_raw_h264_plays_at_the_rate_in_its_header(tmp_path, rate, reader):
    info, frames, _ = reader(ffmpeg(tmp_path / "a.h264", f"-f lavfi -i testsrc=s=64x48:r={rate} -frames:v 9"))
    assert info.rate == rate
    assert np.diff([frame.pts_seconds for frame in frames]) == pytest.approx(1 / rate)


def test_a_stream_with_no_timestamps_takes_the_rate_that_is_asked(tmp_path, reader):
    path = write_video(tmp_path / "a.h264", noise(9))
    info, frames, notices = reader(path, options=SourceOptions(rate=7))
    assert (info.rate, notices) == (7, [])
    assert np.diff([frame.pts_seconds for frame in frames]) == pytest.approx(1 / 7)
