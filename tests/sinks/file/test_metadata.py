"""The date, place, timecode, chapters and further tracks are kept, or a notice names them."""

from datetime import UTC, datetime
from fractions import Fraction

import av
import pytest

from stream_defence.sinks.file.metadata import advanced
from tests.sinks.copying import copy
from tests.sources.media import add_video, card, ffmpeg, read, write_video
from tests.sources.test_pipe import piped

PICTURE = "-f lavfi -i testsrc2=s=64x48:r=30:d=2"
PLACE = "+12.3400+056.7800/"
APPLE_PLACE = "com.apple.quicktime.location.ISO6709"


@pytest.fixture(scope="module", params=["mp4", "mkv"])
def labelled(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    (folder / "words.srt").write_text(
        "1\n00:00:00,200 --> 00:00:01,500\nA tiger & a café\n\n2\n00:00:01,600 --> 00:00:01,900\nGone\n",
        "utf-8",
    )
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={}\nEND={}\ntitle={}\n".format
    (folder / "chapters.txt").write_text(
        ";FFMETADATA1\n" + chapter(0, 800, "Waiting") + chapter(800, 2000, "Feeding")
    )
    return ffmpeg(
        folder / f"in.{request.param}",
        f"{PICTURE} -f lavfi -i sine=r=48000:d=2 -i words.srt -i chapters.txt "
        "-map 0 -map 1 -map 2 -map_chapters 3 "
        f"{'-c:s mov_text' if request.param == 'mp4' else '-c:s ass -c:a flac'} -metadata:s:s language=eng "
        f"-metadata creation_time=2024-05-06T07:08:09Z -metadata location={PLACE} -timecode 01:02:03:04",
    )


def subtitles_of(path):
    with av.open(str(path)) as container:
        (stream,) = container.streams.subtitles
        assert stream.language == "eng"
        return [
            (
                round(float(packet.pts * packet.time_base), 2),
                round(float(packet.duration * packet.time_base), 2),
                text,
            )
            for packet in container.demux(stream)
            if packet.size
            for part in packet.decode()
            if (text := part.dialogue.decode())
        ]


def chapters_of(path):
    return [
        (round(c.start_seconds, 2), round(c.end_seconds, 2), c.title) for c in read(path)[0].extras.chapters
    ]


@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.mkv", "a.webm"])
def test_all_is_kept(tmp_path, labelled, name):
    assert copy(labelled, [tmp_path / name]) == []
    extras = read(tmp_path / name)[0].extras
    assert extras.tags["creation_time"] == "2024-05-06T07:08:09.000000Z"
    assert (extras.tags["location"], extras.timecode) == (PLACE, "01:02:03:04")
    assert chapters_of(tmp_path / name) == [(0, 0.8, "Waiting"), (0.8, 2, "Feeding")]
    assert subtitles_of(tmp_path / name) == [(0.2, 1.3, "A tiger & a café"), (1.6, 0.3, "Gone")]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_an_excerpt_moves_them_all(tmp_path, labelled, name):
    copy(labelled, [tmp_path / name], cut=(1, 1.8))
    assert read(tmp_path / name)[0].extras.timecode == "01:02:04:04"
    assert chapters_of(tmp_path / name) == [(0, 0.8, "Feeding")]
    assert subtitles_of(tmp_path / name) == [(0, 0.5, "A tiger & a café"), (0.6, 0.2, "Gone")]


def test_a_recording_in_real_time_keeps_them_too(tmp_path, labelled):
    copy(labelled, [tmp_path / "a.mp4"], live=True)
    assert read(tmp_path / "a.mp4")[0].extras.timecode == "01:02:03:04"
    assert chapters_of(tmp_path / "a.mp4") == chapters_of(labelled)
    assert subtitles_of(tmp_path / "a.mp4") == subtitles_of(labelled)


def test_a_pipe_keeps_the_tags_and_names_the_subtitles(tmp_path, labelled):
    with piped(labelled):
        notices = copy("-", [tmp_path / "a.mp4"])
    assert notices == [f"left out of {tmp_path / 'a.mp4'}: subtitles (eng)"]
    assert read(tmp_path / "a.mp4")[0].extras.tags["location"] == PLACE


@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.mkv"])
@pytest.mark.parametrize("location", [True, False])
def test_an_iphone_s_place_is_kept_or_left_out(tmp_path, name, location):
    source = ffmpeg(
        tmp_path / "in.mov",
        f"{PICTURE} -frames:v 2 -movflags use_metadata_tags -metadata {APPLE_PLACE}={PLACE} "
        "-metadata com.apple.quicktime.model=Phone -metadata:s:v creation_time=2024-05-06T07:08:09Z",
    )
    copy(source, [tmp_path / name], location=location)
    tags = {key.lower(): value for key, value in read(tmp_path / name)[0].extras.tags.items()}
    assert tags["com.apple.quicktime.model"] == "Phone"
    assert (tags.get("location"), tags.get(APPLE_PLACE.lower())) == (PLACE if location else None,) * 2
    assert (b"+12.34" in (tmp_path / name).read_bytes()) == location


def test_the_date_is_kept_beside_a_phone_s_own_keys(tmp_path):
    source = ffmpeg(
        tmp_path / "in.mp4",
        f"{PICTURE} -frames:v 2 -movflags use_metadata_tags -metadata com.android.version=14 "
        "-metadata creation_time=2024-05-06T07:08:09Z",
    )
    copy(source, [tmp_path / "a.mp4"])
    with av.open(str(tmp_path / "a.mp4")) as container:
        dates = set(map(datetime.fromisoformat, container.metadata["creation_time"].split(";")))
        assert dates == {datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)}
        assert container.metadata["com.android.version"] == "14"


def test_the_date_of_an_mxf_is_kept(tmp_path):
    source = ffmpeg(
        tmp_path / "in.mxf", f"{PICTURE} -frames:v 2 -metadata creation_time=2024-05-06T07:08:09Z"
    )
    copy(source, [tmp_path / "a.mp4"])
    with av.open(str(tmp_path / "a.mp4")) as container:
        assert container.streams.video[0].metadata["creation_time"].startswith("2024-05-06T07:08:09")


@pytest.mark.parametrize("location", [True, False])
def test_a_drone_s_subtitles_go_with_the_place(tmp_path, location):
    (tmp_path / "data.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nGPS (56.78, 12.34, 19)\n")
    source = ffmpeg(
        tmp_path / "in.mp4", f"{PICTURE} -i data.srt -c:s mov_text -metadata:s:s handler_name=DJI.Subtitle"
    )
    notices = copy(source, [tmp_path / "a.mp4"], location=location)
    assert (b"GPS (56.78" in (tmp_path / "a.mp4").read_bytes()) == location
    assert notices == ([] if location else [f"left out of {tmp_path / 'a.mp4'}: subtitles"])


@pytest.fixture
def gopro(tmp_path):
    """FFmpeg has no name for this track, so it is written as subtitles and then relabelled."""
    (tmp_path / "data.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nGPS5 and more\n")
    path = ffmpeg(
        tmp_path / "in.mp4", f"{PICTURE} -i data.srt -c:s mov_text -metadata:s:s 'handler_name=GoPro MET'"
    )
    path.write_bytes(path.read_bytes().replace(b"tx3g", b"gpmd").replace(b"sbtl", b"meta"))
    return path


@pytest.mark.parametrize(
    ("name", "location", "kept"),
    [("a.mp4", True, True), ("a.mov", True, True), ("a.mp4", False, False), ("a.mkv", True, False)],
)
def test_telemetry(tmp_path, gopro, name, location, kept):
    notices = copy(gopro, [tmp_path / name], location=location)
    data = (tmp_path / name).read_bytes()
    assert (b"GPS5 and more" in data, b"gpmd" in data) == (kept, kept)
    assert notices == (
        [] if kept else [f"left out of {tmp_path / name}: telemetry or other data (GoPro MET)"]
    )


def test_fonts_stay_in_matroska_and_one_notice_names_all_that_is_left(tmp_path):
    with av.open(str(tmp_path / "in.mkv"), "w") as output:
        streams = [add_video(output), add_video(output, size=(32, 24))]
        output.add_attachment("zoo.ttf", "font/ttf", b"a font's bytes")
        for stream in streams:
            for _ in range(3):
                output.mux(stream.encode(av.VideoFrame.from_ndarray(card(), "bgr24")))
            output.mux(stream.encode(None))
    (notice,) = copy(tmp_path / "in.mkv", [tmp_path / "a.mp4"])
    assert notice.endswith(": another picture track, attachments")
    (notice,) = copy(tmp_path / "in.mkv", [tmp_path / "a.mkv"])
    assert (
        notice.endswith(": another picture track") and b"a font's bytes" in (tmp_path / "a.mkv").read_bytes()
    )


def test_tags_that_are_not_utf_8_are_written_as_text(tmp_path):
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -frames:v 2 -metadata 'title=cafe au lait'")
    source.write_bytes(source.read_bytes().replace(b"cafe au", b"caf\xe9 au"))
    copy(source, [tmp_path / "a.mp4"])
    assert read(tmp_path / "a.mp4")[0].extras.tags["title"].endswith(" au lait")


def test_a_timecode_that_makes_no_sense_is_named(tmp_path):
    source = write_video(tmp_path / "in.mkv", prepare=lambda stream: stream.metadata.update(timecode="noon"))
    assert copy(source, [tmp_path / "a.mov"])[0].endswith(": timecode")


@pytest.mark.parametrize(
    ("timecode", "frames", "rate", "expected"),
    [
        ("23:59:59:24", 1, 25, "00:00:00:00"),
        ("00:00:59;29", 1, Fraction(30000, 1001), "00:01:00;02"),
        ("00:09:59;29", 1, Fraction(30000, 1001), "00:10:00;00"),
        ("00:00:00;00", 107892, Fraction(30000, 1001), "01:00:00;00"),
        ("00:00:59;59", 1, Fraction(60000, 1001), "00:01:00;04"),
    ],
)
def test_timecodes_count_on(timecode, frames, rate, expected):
    assert advanced(timecode, frames, rate) == expected
