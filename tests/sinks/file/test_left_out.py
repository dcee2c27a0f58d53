"""Whatever a source has and its output lacks is named, whether or not the code knows what it is."""

import struct
from fractions import Fraction

import av
import pytest

from stream_defence.media.boxes import find, packed
from stream_defence.media.decode.extras import track_tags
from tests.sinks.copying import copy
from tests.sources.crafted import add_to_sample_entry, with_messages
from tests.sources.media import decode, ffmpeg, read, write_video
from tests.sources.test_pipe import piped

PICTURE = "-f lavfi -i testsrc2=s=64x48:d=0.2"
CAPTION = 4, b"\xb5\x00\x31GA94\x03\x41\xff\xfc\xc8\xe9\xff"
ROOM_LIGHT = 148, struct.pack(">IHH", 0x01020304, 15635, 16450)
MAKER = 5, b"sixteen bytes id" + b"lens 35 mm"


def test_a_stream_and_side_data_that_the_code_has_never_heard_of(tmp_path):
    with (
        av.open(str(with_messages(tmp_path, [(0, *ROOM_LIGHT)]))) as raw,
        av.open(str(tmp_path / "in.ts"), "w") as output,
    ):
        video, strange = output.add_stream_from_template(raw.streams[0]), output.add_data_stream("klv")
        packets = [(packet, video) for packet in raw.demux() if packet.size]
        for index, (packet, stream) in enumerate([*packets, (av.Packet(b"wind 4 knots"), strange)]):
            packet.stream, packet.pts, packet.dts, packet.time_base = stream, index, index, Fraction(1, 25)
            output.mux(packet)
    assert copy(tmp_path / "in.ts", [tmp_path / "a.mp4"]) == [
        f"left out of {tmp_path / 'a.mp4'}: telemetry or other data, side data (ambient viewing environment)"
    ]


def test_a_track_s_own_side_data_is_named_once(tmp_path):
    source = add_to_sample_entry(write_video(tmp_path / "in.mp4"), b"colr", b"prof" + b"a profile's bytes")
    assert copy(source, [tmp_path / "a.mkv"]) == [
        f"left out of {tmp_path / 'a.mkv'}: side data (icc profile)"
    ]
    assert av.logging.get_level() is None


@pytest.mark.parametrize(("message", "name"), [(CAPTION, "closed captions"), (MAKER, "maker's data")])
def test_what_lies_in_the_pictures_is_named_even_if_it_starts_late(tmp_path, message, name):
    source = with_messages(tmp_path, [(0, *message), (2, *message)])
    (notice,) = copy(source, [tmp_path / "a.mp4"]) + read(source)[2]
    assert notice.startswith("left out of") and name in notice
    (notice,) = read(with_messages(tmp_path, [(2, *message), (3, *message)]))[2]
    assert "left out" in notice and name in notice


def tags_of(path):
    with av.open(str(path)) as container:
        return [
            track_tags(stream) | {"language": "", "flags": stream.disposition} for stream in container.streams
        ]


@pytest.mark.parametrize("through_a_pipe", [False, True])
@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.webm"])
def test_tracks_keep_their_names(tmp_path, name, through_a_pipe):
    source = ffmpeg(
        tmp_path / "in.mkv",
        f"{PICTURE} -f lavfi -i sine=r=48000:d=0.2 -map 0 -map 1 -map 1 -c:a aac "
        "-metadata:s:0 'title=Pen 2' -metadata:s:1 title=Zoë -metadata:s:2 handler_name=Boom "
        "-disposition:0 default -disposition:1 0 -disposition:2 default",
    )
    with piped(source):
        assert copy("-" if through_a_pipe else source, [tmp_path / name]) == []
    assert tags_of(tmp_path / name) == tags_of(source)
    assert [tags.get("title") for tags in tags_of(source)] == ["Pen 2", "Zoë", None]


def test_a_track_s_other_tags_are_kept_or_named_and_its_place_can_be_cleared(tmp_path):
    source = write_video(tmp_path / "in.mkv", prepare=lambda s: s.metadata.update(keeper="Ana", gps="51.5N"))
    assert copy(source, [tmp_path / "a.mp4"], location=False)[0].endswith(": a track's tag (keeper)")
    assert copy(source, [tmp_path / "a.mkv"], location=False) == []
    assert read(tmp_path / "a.mkv")[0].extras.video_tags == {"keeper": "Ana"}


def test_a_reel_s_name_stays_with_its_timecode(tmp_path):
    source = ffmpeg(tmp_path / "in.mov", f"{PICTURE} -timecode 01:00:00:00 -metadata:s:v reel_name=A007")
    assert copy(source, [tmp_path / "a.mov"]) == []
    assert read(tmp_path / "a.mov")[0].extras.video_tags["reel_name"] == "A007"


@pytest.mark.parametrize(
    ("filters", "name", "named"),
    [
        ("format=yuv420p10le", "a.mp4", "2 of its 10 bits"),
        ("format=yuv420p10le", "a.y4m", "2 of its 10 bits"),
        ("format=yuv420p10le", "%d.png", "its depth beyond 8 bits"),
        ("format=yuv420p10le,setsar=2", "a.mp4", "2 of its 10 bits"),
        ("format=gbrp12le", "a.mp4", "4 of its 12 bits, some of its chroma (4:4:4 becomes 4:2:0)"),
        ("format=gray16le", "a.mp4", "8 of its 16 bits"),
        ("format=gray16le", "%d.png", "8 of its 16 bits"),
    ],
)
def test_bits_that_are_not_kept_are_named(tmp_path, filters, name, named):
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -vf {filters} -c:v ffv1")
    assert copy(source, [tmp_path / name])[0].endswith(f": {named}")


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_chapter_with_no_length_is_kept_and_its_other_tags_are_named(tmp_path, name):
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={}\nEND={}\ntitle={}\n".format
    (tmp_path / "list").write_text(f";FFMETADATA1\n{chapter(0, 80, 'Pen')}by=Ana\n{chapter(80, 80, 'Roar')}")
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -i list -map_chapters 1")
    assert copy(source, [tmp_path / name])[0].endswith(": a chapter's tag (by)")
    chapters = read(tmp_path / name)[0].extras.chapters
    assert [(one.start_seconds, one.title) for one in chapters] == [(0, "Pen"), (0.08, "Roar")]


def test_transparency_is_seen_in_a_webm_that_was_copied_into_another(tmp_path):
    first = ffmpeg(tmp_path / "a.webm", f"{PICTURE} -vf format=yuva420p,lut=a=0 -deadline realtime")
    _, frames, notices = read(ffmpeg(tmp_path / "b.webm", f"-i {first.name} -c copy"))
    assert "transparency" in notices[0] and not frames[0].image.any()


def test_y4m_names_all_but_the_pictures(tmp_path):
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -f lavfi -i sine=d=0.2 -metadata title=Zoo")
    assert copy(source, [tmp_path / "a.y4m"]) == [f"left out of {tmp_path / 'a.y4m'}: sound, tags"]


def test_boxes_that_ffmpeg_passes_over_are_named(tmp_path):
    data = write_video(tmp_path / "in.mp4").read_bytes()
    index, user = find(data, b"moov"), find(data, b"moov", b"udta")
    tags = packed(b"udta", data[user.content : user.end] + packed(b"XMP_", b"\0\1"))
    movie = packed(b"moov", data[index.content : user.start] + tags)
    (tmp_path / "in.mp4").write_bytes(data[: index.start] + movie + packed(b"uuid", bytes(20)))
    (notice,) = copy(tmp_path / "in.mp4", [tmp_path / "a.mp4"])
    assert notice.endswith(": a box of data (uuid), a box of data (XMP_)")


@pytest.mark.parametrize("name", ["in.mp4", "in.mov"])
def test_a_tag_that_ffmpeg_does_not_read_is_named(tmp_path, name):
    source = ffmpeg(tmp_path / name, f"{PICTURE} -metadata title=Zoo -metadata artist=Ana")
    source.write_bytes(source.read_bytes().replace(b"\xa9ART", b"\xa9zrb"))
    assert copy(source, [tmp_path / "a.mp4"])[0].endswith(": a box of data (©zrb)")


def test_the_date_inside_dv_pictures_is_kept(tmp_path):
    frame = "-f lavfi -i testsrc2=s=720x576:r=25 -frames:v 1 -pix_fmt yuv420p"
    tape = ffmpeg(tmp_path / "in.dv", f"{frame} -metadata creation_time=2005-12-31T21:46:57Z")
    copy(ffmpeg(tmp_path / "in.avi", f"-i {tape.name} -c copy"), [tmp_path / "a.mp4"])
    assert read(tmp_path / "a.mp4")[0].extras.tags == {"creation_time": "2005-12-31T21:46:57.000000Z"}
    assert read(ffmpeg(tmp_path / "unset.dv", frame))[0].extras.tags == {}


def test_an_excerpt_names_what_began_before_it(tmp_path):
    source = with_messages(tmp_path, [(1, *CAPTION), (2, *CAPTION), (3, *CAPTION)])
    assert copy(source, [tmp_path / "a.mp4"], cut=(0.08, None))[0].endswith(": closed captions")


@pytest.mark.parametrize(
    ("filters", "name", "options", "named"),
    [
        ("format=yuv444p", "a.mp4", {}, "4:4:4 becomes 4:2:0"),
        ("format=yuv422p", "a.y4m", {}, "4:2:2 becomes 4:2:0"),
        ("format=yuv411p", "a.mp4", {}, "4:1:1 becomes 4:2:0"),
        ("format=bgr0", "a.mp4", {}, "4:4:4 becomes 4:2:0"),
        ("format=yuv444p", "a.mov", {"codec": "prores"}, "4:4:4 becomes 4:2:2"),
        ("format=yuv422p", "a.mov", {"codec": "prores"}, None),
        ("format=yuv444p", "a.mkv", {"codec": "ffv1"}, None),
        ("format=yuv444p", "%d.png", {}, None),
        ("format=gray", "a.mp4", {}, None),
    ],
)
def test_chroma_that_is_not_kept_is_named(tmp_path, filters, name, options, named):
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -vf {filters} -c:v ffv1")
    notice = f"left out of {tmp_path / name}: some of its chroma ({named})"
    assert copy(source, [tmp_path / name], **options) == [notice] * bool(named)


@pytest.mark.parametrize(
    ("filters", "kept"),
    [("format=yuv422p,setsar=2", "yuv422p"), ("format=bgr0", "yuv444p"), ("format=yuv411p", "yuv422p")],
)
def test_keep_depth_keeps_the_chroma_of_scaled_and_rgb_video_too(tmp_path, filters, kept):
    source = ffmpeg(tmp_path / "in.mkv", f"{PICTURE} -vf {filters} -c:v ffv1")
    assert not any("chroma" in notice for notice in copy(source, [tmp_path / "a.mp4"], keep_depth=True))
    assert decode(tmp_path / "a.mp4")[0].format.name == kept


@pytest.mark.parametrize("through_a_pipe", [False, True])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_broadcast_keeps_the_name_of_its_own_service(tmp_path, name, through_a_pipe):
    services = "-map 1 -map 0 -program title=Radio:st=0 -program 'title=Zoë 2:st=1'"
    source = ffmpeg(tmp_path / "in.ts", f"{PICTURE} -f lavfi -i sine=d=0.2 {services}")
    with piped(source):
        assert copy("-" if through_a_pipe else source, [tmp_path / name]) == []
    assert read(tmp_path / name)[0].extras.tags == {"service_name": "Zoë 2"}
    assert copy(source, [tmp_path / "a.y4m"])[0].endswith(": sound, tags")
