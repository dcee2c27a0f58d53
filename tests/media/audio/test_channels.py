"""Every channel of sound is kept, or a notice says what became of it."""

import av
import numpy as np
import pytest

from tests.sinks.copying import copy
from tests.sources.media import ffmpeg, read
from tests.sources.test_pipe import piped


def with_tones(path, count, layout, codec):
    """Channel n has a loud tone of 300 + 200 n hertz."""
    tones = "|".join(f"0.8*sin(2*PI*{300 + 200 * n}*t)" for n in range(count))
    sound = f"-f lavfi -i 'aevalsrc={tones}:s=48000:d=0.3{f':c={layout}' if layout else ''}'"
    return ffmpeg(path, f"-f lavfi -i color=s=64x48:d=0.3 {sound} -c:a {codec}")


def heard(path):
    """The layout, and a tenth of a second of each channel."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    to_floats = av.AudioResampler("dbl")
    woven = np.hstack([part.to_ndarray() for frame in frames for part in to_floats.resample(frame)])
    return frames[0].layout.name, woven.reshape(-1, frames[0].layout.nb_channels).T[:, 4800:9600]


def tones_in(channel):
    levels = np.abs(np.fft.rfft(channel))[30::20] / 2400
    return np.flatnonzero(levels > 0.02).tolist()


@pytest.mark.parametrize("through_a_pipe", [False, True])
@pytest.mark.parametrize(
    ("count", "layout", "name"),
    [(3, None, "a.mp4"), (4, None, "a.mp4"), (4, None, "a.webm"), (4, "quad", "a.mp4"), (8, None, "a.mov")],
)
def test_each_channel_keeps_its_own_sound(tmp_path, count, layout, name, through_a_pipe):
    source = with_tones(tmp_path / "in.mkv", count, layout, "flac" if layout else "pcm_s16le")
    with piped(source):
        assert copy("-" if through_a_pipe else source, [tmp_path / name]) == []
    written, channels = heard(tmp_path / name)
    assert [tones_in(channel) for channel in channels] == [[n] for n in range(count)]
    assert written == (layout or written)


def test_more_than_the_codec_takes_are_mixed_without_clipping(tmp_path):
    (notice,) = copy(with_tones(tmp_path / "in.mkv", 10, None, "pcm_s16le"), [tmp_path / "a.mp4"])
    assert notice.endswith("10 separate channels of sound (mixed to stereo)")
    _, (left, right) = heard(tmp_path / "a.mp4")
    assert {*tones_in(left), *tones_in(right)} == set(range(10)) and np.abs([left, right]).max() < 1


@pytest.mark.parametrize(
    ("count", "layout", "codec", "named"),
    [(4, "4.0", "flac", "places (4.0)"), (6, None, "pcm_s16le", "channel 4")],
)
def test_a_layout_that_had_to_change_is_named(tmp_path, count, layout, codec, named):
    (notice,) = copy(with_tones(tmp_path / "in.mkv", count, layout, codec), [tmp_path / "a.webm"])
    assert notice.endswith(named)


@pytest.mark.parametrize("codec", ["pcm_s32le", "flac -sample_fmt s32", "alac -sample_fmt s16p"])
def test_an_excerpt_of_lossless_sound_keeps_every_sample(tmp_path, codec):
    source = with_tones(tmp_path / "in.mkv", 4, None, codec)
    assert copy(source, [tmp_path / "a.mkv"], cut=(0, 0.24)) == []
    assert np.array_equal(heard(tmp_path / "a.mkv")[1], heard(source)[1])


def test_surround_in_film_order_reaches_the_right_speakers(tmp_path):
    source = with_tones(tmp_path / "in.mov", 6, "5.1", "pcm_s16le")
    data = source.read_bytes()
    at = data.index(b"chan") + 8
    source.write_bytes(data[:at] + (123 << 16 | 6).to_bytes(4) + data[at + 4 :])  # L, C, R, Ls, Rs, LFE
    assert copy(source, [tmp_path / "a.mp4"]) == []
    layout, channels = heard(tmp_path / "a.mp4")
    assert (layout, [tones_in(channels[n]) for n in (0, 1, 2, 4, 5)]) == ("5.1", [[0], [2], [1], [3], [4]])


def pitch_and_rate(path):
    """Those of a tone that lasts for all of the file, and its length in seconds."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    wave, rate = np.hstack([frame.to_ndarray()[0] for frame in frames]), frames[0].sample_rate
    return 5 * np.abs(np.fft.rfft(wave[rate // 10 :][: rate // 5])).argmax(), rate, len(wave) / rate


@pytest.mark.parametrize("through_a_pipe", [False, True])
@pytest.mark.parametrize(
    ("given", "name", "kept"),
    [(8000, "a.mp4", 8000), (96000, "a.mp4", 96000), (192000, "a.mp4", 48000), (44100, "a.webm", 48000)],
)
def test_the_rate_is_kept_or_named(tmp_path, given, name, kept, through_a_pipe):
    sound = f"-f lavfi -i sine=500:r={given}:d=0.6 -c:a pcm_s16le"
    source = ffmpeg(tmp_path / "in.mkv", f"-f lavfi -i color=s=64x48:d=0.6 {sound}")
    with piped(source):
        notices = copy("-" if through_a_pipe else source, [tmp_path / name])
    named = f"left out of {tmp_path / name}: its sound's rate ({given} Hz becomes {kept})"
    assert notices == [named] * (given != kept)
    pitch, rate, seconds = pitch_and_rate(tmp_path / name)
    assert (pitch, rate) == (500, kept) and 0.59 < seconds < 0.6 + 1024 / kept


@pytest.mark.parametrize("later", ["-ar 48000", "-ar 32000 -ac 2"])
def test_sound_that_has_more_from_part_way_is_named(tmp_path, later):
    clip = "-f lavfi -i color=s=64x48:d=6 -f lavfi -i sine=500:d=6"
    parts = ffmpeg(tmp_path / "1.ts", f"{clip} -ar 32000"), ffmpeg(tmp_path / "2.ts", f"{clip} {later}")
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    with piped(tmp_path / "in.ts"):
        assert read("-")[2] == ["the sound grows part-way, but stays mono at 32000 Hz"]
