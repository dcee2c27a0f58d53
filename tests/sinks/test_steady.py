"""A constant rate, and DNxHR: what an editing program wants."""

import math
from fractions import Fraction

import av
import pytest

from stream_defence.errors import UsageError
from tests.sinks.copying import copy
from tests.sinks.file.test_video import sound_of
from tests.sources.media import (
    BEEP_SECONDS,
    assert_looks_like,
    card,
    decode,
    ffmpeg,
    numbered,
    read,
    write_video,
)
from tests.sources.test_pipe import piped

UNEVEN = [0, 33, 70, 100, 135, 400, 410, 420, 470, 520, 560]


def numbers_of(path):
    return [round((frame.image.mean() - 8) / 2) for frame in read(path)[1]]


@pytest.mark.parametrize("through_a_pipe", [False, True])
@pytest.mark.parametrize("first", [0, 130])
@pytest.mark.parametrize(("asked", "rate"), [(10, 10), (29.97, Fraction(30000, 1001)), (60, 60)])
def test_uneven_frames_come_out_even_and_in_step(tmp_path, asked, rate, first, through_a_pipe):
    times = [first + time for time in UNEVEN]
    source = write_video(
        tmp_path / "in.mkv", numbered(11), pixels="yuv444p", milliseconds=times, sound="pcm_s16le"
    )
    with piped(source):
        (notice,) = copy("-" if through_a_pipe else source, [tmp_path / "a.mov"], rate=asked)
    assert notice.endswith(": some of its chroma (4:4:4 becomes 4:2:0)")
    frames, held = decode(tmp_path / "a.mov"), math.ceil(first / 1000 * rate)
    assert [frame.pts * frame.time_base for frame in frames] == [
        Fraction(n) / rate for n in range(len(frames))
    ]
    for index, number in enumerate(numbers_of(tmp_path / "a.mov")[held:]):
        shown, slack = float(1000 * index / rate), float(1000 / rate)
        assert UNEVEN[number] - slack < shown < [*UNEVEN, 700][number + 1] + slack
    _, beep, end = sound_of(tmp_path / "a.mov")
    assert beep - held / rate == pytest.approx(BEEP_SECONDS - first / 1000, abs=0.005)
    assert end > 0.99


@pytest.mark.parametrize(
    ("rate", "expected"),
    [(25, [0, 1, 2, 3, 4, 5]), (12.5, [0, 2, 4]), (50, [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5])],
)
@pytest.mark.parametrize("name", ["a.y4m", "%02d.png"])
def test_even_frames_are_repeated_or_dropped_evenly(tmp_path, name, rate, expected):
    copy(
        write_video(tmp_path / "in.mp4", numbered(18)[::3], pixels="yuv444p", options={"qp": "0"}),
        [tmp_path / name],
        rate=rate,
    )
    assert [round(number / 3) for number in numbers_of(tmp_path / name)] == expected


def test_an_excerpt_s_timecode_counts_in_the_new_rate(tmp_path):
    source = ffmpeg(tmp_path / "in.mov", "-f lavfi -i color=s=64x48:r=50:d=1 -timecode 10:00:00:00")
    copy(source, [tmp_path / "a.mov"], cut=(0.8, None), rate=25)
    assert read(tmp_path / "a.mov")[0].extras.timecode == "10:00:00:20"


@pytest.mark.parametrize(("keep_depth", "profile"), [(False, "DNXHR HQX"), (True, "DNXHR 444")])
def test_dnxhr_has_ten_bits_and_pcm_sound(tmp_path, keep_depth, profile):
    source = write_video(tmp_path / "in.mp4", [card(256, 120)] * 2, pixels="yuv444p", sound="aac")
    lost = [f"left out of {tmp_path / 'a.mov'}: some of its chroma (4:4:4 becomes 4:2:2)"] * (not keep_depth)
    assert copy(source, [tmp_path / "a.mov"], codec="DNxHR", keep_depth=keep_depth) == lost
    with av.open(str(tmp_path / "a.mov")) as container:
        video = container.streams.video[0].codec_context
        assert (video.codec_tag, video.profile, video.format.components[0].bits) == ("AVdh", profile, 10)
    assert sound_of(tmp_path / "a.mov")[:2] == ("pcm_s24le", pytest.approx(BEEP_SECONDS, abs=0.005))
    assert_looks_like(read(tmp_path / "a.mov")[1][0].image, card(256, 120), 3)


def test_dnxhr_says_what_is_too_small(tmp_path):
    with pytest.raises(UsageError, match="256x120 or more, not 64x48"):
        copy([card()], [tmp_path / "a.mov"], codec="dnxhr")
    assert not list(tmp_path.iterdir())
