"""Video files keep the source's pictures, times, colour tags and sound."""

import av
import numpy as np
import pytest

from stream_defence.errors import UsageError
from stream_defence.sinks import SinkOptions, open_sinks
from tests.sinks.copying import copy, green_as_pof
from tests.sources.media import BEEP_SECONDS, assert_looks_like, card, decode, noise, read, write_video


def test_default_is_what_browsers_play(tmp_path):
    copy(write_video(tmp_path / "in.mp4", pixels="yuv444p10le"), [tmp_path / "out.mp4"])
    data = (tmp_path / "out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(str(tmp_path / "out.mp4")) as container:
        (stream,) = container.streams
        assert (stream.codec_context.name, stream.codec_context.pix_fmt, stream.average_rate) == (
            "h264",
            "yuv420p",
            25,
        )
        assert container.duration == 200_000


@pytest.mark.parametrize(
    ("name", "codec", "expected"),
    [
        ("a.MOV", None, "h264"),
        ("a.mkv", None, "h264"),
        ("a.webm", None, "vp9"),
        ("a.mp4", "hevc", "hevc"),
        ("a.mp4", "av1", "av1"),
    ],
)
def test_codecs(tmp_path, capfd, name, codec, expected):
    copy([card(64, 64)] * 5, [tmp_path / name], codec=codec)
    with av.open(str(tmp_path / name)) as container:
        assert container.streams[0].codec_context.codec.canonical_name == expected
    _, frames, notices = read(tmp_path / name)
    assert (len(frames), notices, capfd.readouterr().err) == (5, [], "")
    assert_looks_like(frames[-1].image, card(64, 64))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_hevc_of_very_few_frames(tmp_path, count):
    copy([card(64, 64)] * count, [tmp_path / "a.mp4"], codec="hevc")
    with av.open(str(tmp_path / "a.mp4")) as container:
        assert container.duration == pytest.approx(count / 30 * 1e6, abs=1000)
    assert len(decode(tmp_path / "a.mp4")) == count


def test_ffv1_is_lossless_at_any_size(tmp_path):
    images = noise(3, 33, 21)
    copy(images, [tmp_path / "a.mkv"], codec="ffv1")
    assert np.array_equal([frame.image for frame in read(tmp_path / "a.mkv")[1]], images)


def test_lower_quality_number_gives_a_larger_file(tmp_path):
    for quality in (10, 40):
        copy(noise(5), [tmp_path / f"{quality}.mp4"], quality=quality)
    assert (tmp_path / "10.mp4").stat().st_size > 2 * (tmp_path / "40.mp4").stat().st_size


@pytest.mark.parametrize("size", [(65, 49), (1, 1)])
def test_odd_size_is_padded_with_a_notice(tmp_path, size):
    notices = copy([card(*size)], [tmp_path / "a.mp4"])
    (frame,) = decode(tmp_path / "a.mp4")
    assert (frame.width, frame.height) == (size[0] + 1, size[1] + 1)
    assert len(notices) == 1 and "padded" in notices[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.webm"])
@pytest.mark.parametrize("times", [[0, 33, 50, 400, 417], [0, 500, 510, 520, 3000]])
def test_uneven_timestamps_are_kept(tmp_path, name, times):
    copy(write_video(tmp_path / "in.mkv", milliseconds=times), [tmp_path / name])
    assert [frame.time * 1000 for frame in decode(tmp_path / name)] == pytest.approx(times)


def test_turned_source_is_written_upright(tmp_path):
    copy(write_video(tmp_path / "in.mp4", prepare=lambda s: s.set_display_rotation(90)), [tmp_path / "a.mp4"])
    frame = decode(tmp_path / "a.mp4")[0]
    assert frame.rotation == 0
    assert_looks_like(frame.to_ndarray(format="bgr24"), np.rot90(card()), 7)


@pytest.mark.parametrize("values", [(1, 1, 1, 1), (6, 6, 6, 1), (5, 5, 13, 2), (9, 9, 14, 1), (2, 2, 2, 1)])
def test_colour_tags_are_kept_and_true(tmp_path, values):
    tags = dict(zip(("colorspace", "color_primaries", "color_trc", "color_range"), values, strict=True))
    source = write_video(tmp_path / "in.mp4", tags=tags)
    copy(source, [tmp_path / "a.mp4"])
    given, written = decode(source)[0], decode(tmp_path / "a.mp4")[0]
    assert [getattr(written, name) for name in tags] == [getattr(given, name) for name in tags]
    assert_looks_like(written.to_ndarray(format="bgr24"), given.to_ndarray(format="bgr24"), 4)


def sound_of(path):
    """The codec, and the times of the beep and of the sound's end after the first picture."""
    with av.open(str(path)) as container:
        codec = container.streams.audio[0].codec_context.codec.canonical_name
        frames = list(container.decode(audio=0))
    level = np.abs(np.concatenate([frame.to_ndarray()[0].astype(float) for frame in frames]))
    times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
    times -= decode(path)[0].time
    return codec, times[np.argmax(level > level.max() / 2)], times[-1]


@pytest.mark.parametrize(
    ("source", "sound", "name", "expected"),
    [
        ("in.mp4", "aac", "a.mp4", "aac"),
        ("in.mp4", "aac", "a.mkv", "aac"),
        ("in.mp4", "aac", "a.webm", "opus"),
        ("in.ts", "aac", "a.mp4", "aac"),
        ("in.ts", "aac", "a.mkv", "aac"),
        ("in.ts", "ac3", "a.mp4", "aac"),
        ("in.mov", "pcm_s16le", "a.mp4", "aac"),
        ("in.mov", "pcm_s16le", "a.mkv", "pcm_s16le"),
        ("in.mkv", "libopus", "a.webm", "opus"),
        ("in.mkv", "libopus", "a.mov", "aac"),
    ],
)
@pytest.mark.parametrize(("picture_start", "sound_start"), [(0, 0), (0, 0.2), (0.2, 0)])
def test_sound_stays_in_step(tmp_path, source, sound, name, expected, picture_start, sound_start):
    times = [round(1000 * picture_start) + 40 * index for index in range(15)]
    path = write_video(
        tmp_path / source, [card()] * 15, milliseconds=times, sound=sound, sound_span=(sound_start, 1)
    )
    copy(path, [tmp_path / name])
    _, beep, end = sound_of(path)
    assert beep == pytest.approx(BEEP_SECONDS - picture_start, abs=0.03)
    assert sound_of(tmp_path / name) == (
        expected,
        pytest.approx(beep, abs=0.005),
        pytest.approx(end, abs=0.05),
    )


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_sound_that_an_edit_cut_off_does_not_delay_the_pictures(tmp_path, name):
    copy(write_video(tmp_path / "in.mp4", sound="aac", sound_span=(-0.5, 1)), [tmp_path / name])
    assert decode(tmp_path / name)[0].time == 0
    assert sound_of(tmp_path / name)[1] == pytest.approx(BEEP_SECONDS, abs=0.005)


def test_stopped_run_has_sound_only_for_its_pictures(tmp_path):
    copy(write_video(tmp_path / "in.mp4", [card()] * 25, sound="aac"), [tmp_path / "a.mp4"], count=15)
    assert sound_of(tmp_path / "a.mp4")[2] == pytest.approx(0.6, abs=0.03)


def test_joined_recordings_play_one_after_the_other(tmp_path):
    part = write_video(tmp_path / "part.ts", [card()] * 25, sound="aac")
    (tmp_path / "in.ts").write_bytes(part.read_bytes() * 2)
    copy(tmp_path / "in.ts", [tmp_path / "a.mp4"])
    assert np.diff([frame.time for frame in decode(tmp_path / "a.mp4")]) == pytest.approx([0.04] * 49)
    assert sound_of(tmp_path / "a.mp4")[2] == pytest.approx(2, abs=0.1)


def test_pof_is_grey_video_without_sound(tmp_path):
    copy(write_video(tmp_path / "in.mp4", sound="aac"), [], [tmp_path / "pof.mp4"], edit=green_as_pof)
    info, frames, _ = read(tmp_path / "pof.mp4")
    assert info.audio_path is None
    assert_looks_like(frames[0].image, card()[..., [1, 1, 1]])


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.gif", {}, "%04d.png"),
        ("a", {}, r"\.mp4"),
        ("a.webm", {"codec": "h264"}, "vp9, av1, not h264"),
        ("a.mp4", {"quality": 52}, "to 51, not 52"),
        ("a.mkv", {"codec": "ffv1", "quality": 1}, "lossless"),
    ],
)
def test_wrong_request_is_refused_at_once(tmp_path, name, options, cause):
    with pytest.raises(UsageError, match=cause):
        open_sinks([tmp_path / name], options=SinkOptions(**options))
