"""A phone's place goes back in its own box, and tags that no output holds are named."""

import pytest

from stream_defence.media.boxes import PLACE, find, packed
from tests.sinks.copying import copy
from tests.sources.media import decode, ffmpeg, read, write_video

PICTURE = "-f lavfi -i testsrc=s=64x48:d=0.4 -pix_fmt yuv420p"


def content(path, *kinds):
    box = find(data := path.read_bytes(), *kinds)
    return box and data[box.content : box.end]


@pytest.mark.parametrize("place", ["+48.8584+002.2945/", "-33.8568+151.2153+012.345/"])
@pytest.mark.parametrize("name", ["b.mp4", "b.mov"])
@pytest.mark.parametrize("more", ["", "-metadata make=Zoo"])
def test_androids_place_goes_back_in_its_box(tmp_path, place, name, more):
    given = ffmpeg(tmp_path / "a.mov", f"{PICTURE} -metadata location={place} {more}")
    assert copy(given, [tmp_path / name]) == []
    assert content(tmp_path / name, b"moov", b"udta", PLACE)[4:] == place.encode()
    assert content(tmp_path / name, b"moov", b"udta", b"loci") is None
    assert len(decode(tmp_path / name)) == 10
    copy(given, [tmp_path / "c.mp4"], location=False)
    assert place.encode() not in (tmp_path / "c.mp4").read_bytes()


def test_apples_keys_go_where_an_iphone_has_them(tmp_path):
    key, place = "com.apple.quicktime.location.ISO6709", "+48.8584+002.2945+035.000/"
    given = ffmpeg(tmp_path / "a.mov", f"{PICTURE} -movflags use_metadata_tags -metadata {key}={place}")
    copy(given, [tmp_path / "b.mov"])
    assert key.encode() in content(tmp_path / "b.mov", b"moov", b"meta", b"keys")
    info, frames, _ = read(tmp_path / "b.mov")
    assert (info.extras.tags[key], len(frames)) == (place, 10)


def test_stereo_tags_are_named(tmp_path):
    given = ffmpeg(tmp_path / "a.mkv", f"{PICTURE} -metadata:s:v stereo_mode=left_right")
    assert "its stereo tags" in copy(given, [tmp_path / "b.mp4"])[-1]


def test_a_sphere_is_named(tmp_path):
    data = write_video(tmp_path / "a.mp4").read_bytes()
    index, track = find(data, b"moov"), find(data, b"moov", b"trak")
    fields = {
        "Spherical": "true",
        "Stitched": "true",
        "StitchingSoftware": "",
        "ProjectionType": "equirectangular",
    }
    xml = "".join(f"<GSpherical:{key}>{value}</GSpherical:{key}>" for key, value in fields.items())
    box = packed(b"uuid", bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + xml.encode())
    inner = data[index.content : track.start] + packed(b"trak", data[track.content : track.end] + box)
    (tmp_path / "a.mp4").write_bytes(data[: index.start] + packed(b"moov", inner))
    assert "its 360° tags" in copy(tmp_path / "a.mp4", [tmp_path / "b.mp4"])[-1]


def test_slow_motion_data_is_named(tmp_path):
    given = write_video(tmp_path / "a.mp4")
    given.write_bytes(given.read_bytes() + packed(b"sefd", b"SlowMotion_Data 0:500:4 SEFT"))
    assert "its slow-motion data" in copy(given, [tmp_path / "b.mp4"])[-1]
