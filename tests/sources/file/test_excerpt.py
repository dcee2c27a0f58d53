"""A start and an end, exact to the frame, with the sound cut to match."""

import av
import numpy as np
import pytest

from stream_defence.errors import SourceError
from stream_defence.sources import SourceOptions
from stream_defence.sources.file.reader import Reader
from tests.sinks.copying import copy
from tests.sinks.file.test_video import sound_of
from tests.sources.media import BEEP_SECONDS, decode, numbered, read, write_planes, write_video
from tests.sources.test_pipe import piped


def between(start, end=None):
    return SourceOptions(start_seconds=start, end_seconds=end)


@pytest.fixture(scope="module", params=["a.mp4", "a.mkv", "a.ts", "a.avi", "a.h264", "a.flv"])
def film(request, tmp_path_factory):
    """120 frames at 25 a second, with B-frames, and a key frame in every ten."""
    options = {"g": "10", "sc_threshold": "0", "qp": "4", "x264-params": "b-adapt=0:open-gop=1"}
    return write_video(tmp_path_factory.mktemp("film") / request.param, numbered(120), options=options)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        (0, 0.2, (0, 5)),
        (0.5, 1, (13, 25)),
        (2, 2.4, (50, 60)),
        (3.16, 3.17, (79, 80)),
        (4.5, None, (113, 120)),
        (4.7, 99, (118, 120)),
    ],
)
def test_frames_are_exact(film, start, end, expected):
    _, frames, notices = read(film, options=between(start, end))
    whole = read(film)[1][slice(*expected)]
    assert [frame.pts_seconds for frame in frames] == pytest.approx([frame.pts_seconds for frame in whole])
    assert (
        np.array_equal([frame.image for frame in frames], [frame.image for frame in whole]) and notices == []
    )


def test_what_comes_long_before_the_start_is_not_decoded(film, monkeypatch):
    decoded, decode = [], Reader._decode
    monkeypatch.setattr(Reader, "_decode", lambda self, packet: decoded.append(1) or decode(self, packet))
    read(film, options=between(4.4, 4.5))
    assert len(decoded) < 60 or film.suffix == ".h264"  # which has no times to go by


@pytest.mark.parametrize("start", [4.8, 1e6])
def test_a_start_past_the_end_is_an_error(film, start):
    with pytest.raises(SourceError, match="has no frame from"):
        read(film, options=between(start))


def test_times_count_from_the_first_frame_and_follow_an_uneven_rate(tmp_path):
    path = write_video(
        tmp_path / "a.mkv", numbered(5), milliseconds=[5000, 5033, 7000, 7100, 9000], options={"qp": "4"}
    )
    assert [frame.pts_seconds for frame in read(path, options=between(2, 4))[1]] == [7, 7.1]


def test_y4m_seeks(tmp_path):
    grey = np.full((24, 32), 128)
    frames = [(np.full((48, 64), 16 + index), grey, grey) for index in range(60)]
    path = write_planes(tmp_path / "a.y4m", frames, codec="wrapped_avframe")
    assert [frame.planes.luma[0, 0] - 16 for frame in read(path, options=between(2, 2.1))[1]] == [50, 51, 52]


def test_a_source_that_cannot_seek_is_read_through(tmp_path):
    info, frames, _ = read(numbered(30), options=between(0.5, 0.6))
    assert [frame.image[0, 0, 0] // 2 - 4 for frame in frames] == [15, 16, 17] and info.frame_count == 3
    with pytest.raises(SourceError, match="no frame from 2 s on"):
        read(numbered(30), options=between(2))


@pytest.mark.parametrize(
    ("source", "sound", "name", "codec"),
    [
        ("in.mp4", "aac", "a.mp4", "aac"),
        ("in.ts", "aac", "a.mkv", "aac"),
        ("in.mp4", "aac", "a.webm", "opus"),
        ("in.mov", "pcm_s24le", "a.mkv", "pcm_s24le"),
        ("in.mkv", "flac", "a.mkv", "flac"),
        ("-", "aac", "a.mp4", "aac"),
    ],
)
@pytest.mark.parametrize("start", [0, 0.23])
def test_sound_is_cut_to_match(tmp_path, source, sound, name, codec, start):
    path = write_video(tmp_path / source.replace("-", "in.ts"), numbered(50), sound=sound, sound_span=(0, 2))
    with piped(path):
        copy("-" if source == "-" else path, [tmp_path / name], cut=(start, 0.8))
    first = 0.24 if start else 0
    assert len(decode(tmp_path / name)) == round((0.8 - first) * 25)
    assert sound_of(tmp_path / name) == (
        codec,
        pytest.approx(sound_of(path)[1] - first, abs=0.005),
        pytest.approx(0.8 - first, abs=0.025),
    )
    assert sound_of(path)[1] == pytest.approx(BEEP_SECONDS, abs=0.03)
    with av.open(str(tmp_path / name)) as container:
        assert container.duration / 1e6 == pytest.approx(0.8 - first, abs=0.05)
