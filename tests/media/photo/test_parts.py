"""A file is known by its content, and whatever part of it the output lacks is named."""

import struct
import zlib

import cv2
import numpy as np
import PIL.Image
import pytest
from PIL.ExifTags import Base

from stream_defence.errors import SourceError
from stream_defence.media.mask.pixels import read_pixels
from stream_defence.media.photo.kinds import is_photo, output_suffix
from tests.media.photo.test_kept import save
from tests.media.photo.test_photo import box, opened, save_photo, write_grid
from tests.media.photo.test_tags import segment, xmp
from tests.sinks.copying import copy
from tests.sources.media import card, ffmpeg, read


def with_chunk(png, kind, content, at=33):
    chunk = struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
    return png[:at] + chunk + png[at:]


def with_riff_chunk(webp):
    return b"RIFF" + struct.pack("<I", len(webp) + 4) + webp[8:] + b"ZORB\4\0\0\0zorb"


@pytest.mark.parametrize(
    ("name", "add", "named"),
    [
        ("a.png", lambda data: with_chunk(data, b"zoRb", b"1"), "its zoRb chunk"),
        ("a.png", lambda data: with_chunk(data, b"zORB", b"1", -12), "its zORB chunk"),
        ("a.png", lambda data: data + b"more", "data after its picture"),
        ("a.png", lambda data: with_chunk(data, b"cICP", bytes([1, 8, 0, 1])), "its colour tags"),
        ("a.jpg", lambda data: data[:2] + segment(0xE9, b"Zorb\0") + data[2:], 'its APP9 segment "Zorb"'),
        ("a.jpg", lambda data: data[:2] + segment(0xE1, b"Zorb\0") + data[2:], 'its APP1 segment "Zorb"'),
        ("a.jpg", lambda data: data + b"more", "data after its picture"),
        ("a.webp", with_riff_chunk, "its ZORB chunk"),
        ("a.avif", lambda data: data + box(b"zorb", b"1"), "its zorb box"),
        ("a.jp2", lambda data: data + box(b"zorb", b"1"), "its zorb box"),
        ("a.gif", lambda data: data[:-1] + b"!\xff\x0bZORBZORB1.0\1z\0;", "its ZORBZORB extension"),
        ("a.gif", lambda data: data[:-1] + b"!\xff\x0bXMP DataXMP\1z\0;", "XMP data"),
        ("a.ppm", lambda data: b"P6\n# At the zoo" + data[2:], "its comment"),
    ],
)
@pytest.mark.parametrize("output", ["b.png", "b.mkv"])
def test_a_part_that_was_never_heard_of_is_named(tmp_path, name, add, named, output):
    path = save(tmp_path / name)
    path.write_bytes(add(path.read_bytes()))
    chroma = "some of its chroma (4:4:4 becomes 4:2:0), " * (
        output == "b.mkv" and name.endswith(("png", "jp2", "gif", "ppm"))
    )
    assert copy(path, [tmp_path / output]) == [f"left out of {tmp_path / output}: {chroma}{named}"]


@pytest.mark.parametrize("suffix", [".pcx", ".sun", ".xwd", ".ico", ".dpx"])
def test_any_still_that_ffmpeg_reads_is_a_photograph(tmp_path, suffix):
    path = ffmpeg(tmp_path / f"a{suffix}", "-f lavfi -i testsrc=s=64x48 -frames:v 1").rename(tmp_path / "a")
    assert is_photo(path) and output_suffix(path) == ".png"
    assert "only the pixels" in read(path)[2][0]


def test_a_jpeg_with_the_name_of_a_raw_file_is_a_jpeg(tmp_path):
    path = save(tmp_path / "a.jpg").rename(tmp_path / "a.dng")
    assert read(path)[1][0].photo.format == "JPEG"


def test_a_bitmap_s_profile_is_named(tmp_path):
    pixels, (height, width) = card()[::-1].tobytes(), card().shape[:2]
    header = struct.pack("<IiiHH40x4s", 124, width, height, 1, 24, b"DEBM").ljust(124, b"\0")
    (tmp_path / "a.bmp").write_bytes(struct.pack("<2sI4xI", b"BM", 138 + len(pixels), 138) + header + pixels)
    assert copy(tmp_path / "a.bmp", [tmp_path / "b.png"])[0].endswith(": its colour profile")


def test_an_unknown_property_of_a_heic_is_named(tmp_path):
    path = write_grid(tmp_path / "a.heic", card(128, 64))
    path.write_bytes(path.read_bytes().replace(b"pixi", b"zorb"))
    assert copy(path, [tmp_path / "b.png"]) == [f"left out of {tmp_path / 'b.png'}: its zorb box"]


def test_an_unknown_tiff_tag_and_a_comment_are_kept(tmp_path):
    assert copy(save(tmp_path / "a.tif", tiffinfo={60123: "zorb"}), [tmp_path / "b.jpg"]) == []
    assert copy(save(tmp_path / "a.jpg", comment=b"mine"), [tmp_path / "c.jpg"]) == []
    assert opened(tmp_path / "b.jpg").getexif()[60123] == "zorb"
    assert opened(tmp_path / "c.jpg").info["comment"] == b"mine"


def test_a_gain_map_is_named_and_no_tag_points_to_it(tmp_path):
    packet = xmp('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"')
    assert copy(save(tmp_path / "a.jpg", xmp=packet), [tmp_path / "b.jpg"])[0].endswith("its HDR gain map")
    assert b"Version" not in opened(tmp_path / "b.jpg").info["xmp"]


@pytest.mark.parametrize(("transfer", "signal"), [(16, 0.3477), (18, 0.3597)], ids=["PQ", "HLG"])
def test_an_hdr_png_is_tone_mapped(tmp_path, transfer, signal):
    """Both signals are about 18 nits, which is 9% of HDR's white."""
    png = cv2.imencode(".png", np.full((8, 8, 3), 65535 * signal, np.uint16))[1].tobytes()
    (tmp_path / "a.png").write_bytes(with_chunk(png, b"cICP", bytes([9, transfer, 0, 1])))
    assert "tone-mapped" in copy(tmp_path / "a.png", [tmp_path / "b.png"], keep_depth=None)[0]
    assert cv2.imread(str(tmp_path / "b.png")).mean() == pytest.approx(255 * 0.09 ** (1 / 2.4), abs=10)


def test_a_pngs_wide_gamut_is_converted(tmp_path):
    png = cv2.imencode(".png", np.full((8, 8, 3), (35, 51, 234), np.uint8))[1].tobytes()  # sRGB's red
    (tmp_path / "a.png").write_bytes(with_chunk(png, b"cICP", bytes([12, 13, 0, 1])))
    np.testing.assert_allclose(read(tmp_path / "a.png")[1][0].image[0, 0], (0, 0, 255), atol=15)


def test_much_text_does_not_make_a_picture_unreadable(tmp_path):
    text = b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(packet := xmp(elements=" " * (3 << 20)))
    (path := tmp_path / "b.png").write_bytes(with_chunk(save(tmp_path / "a.png").read_bytes(), b"iTXt", text))
    np.testing.assert_array_equal(read_pixels(path, "the mask"), card())
    assert read(path)[1][0].photo.tags == {"XMP data": packet}


@pytest.mark.parametrize(
    ("made", "name", "suffix"),
    [
        ("a.jpg", "b.jpg_large", ".jpg"),
        ("a.jpg", "b", ".jpg"),
        ("a.png", "b.mp4", ".png"),
        ("a.webp", "b.bin", ".png"),
        ("a.tif", "b.dat", ".png"),
    ],
)
def test_a_photograph_is_one_whatever_its_name(tmp_path, made, name, suffix):
    path = save_photo(tmp_path / made, card()).rename(tmp_path / name)
    assert is_photo(path) and output_suffix(path) == suffix
    for source, output in (path, tmp_path / "out" / "c.jpg"), (tmp_path, tmp_path / "out" / "d.jpg"):
        copy(source, [output])
        assert opened(output).getexif()[Base.Model] == "Phone"


@pytest.mark.parametrize("name", ["a.pgm", "a.jp2", "a.tga", "a.dpx"])
def test_rarer_formats_are_photographs_too(tmp_path, name):
    path = ffmpeg(tmp_path / name, "-f lavfi -i testsrc2=s=64x48 -frames:v 1")
    assert is_photo(path) and [frame.image.shape for frame in read(path)[1]] == [(48, 64, 3)]


@pytest.mark.parametrize("codec", ["mjpeg", "png", "ppm"])
def test_pictures_one_after_another_are_a_video(tmp_path, codec):
    path = ffmpeg(tmp_path / "a", f"-f lavfi -i testsrc2=s=64x48:r=10:d=0.3 -f image2pipe -c:v {codec}")
    assert not is_photo(path) and len(read(path)[1]) == 3


def test_a_stereo_pair_keeps_its_tags_and_names_its_second_view(tmp_path):
    path = save_photo(
        tmp_path / "a.MPO", card(), save_all=True, append_images=[PIL.Image.new("RGB", (64, 48))]
    )
    assert copy(path, [tmp_path / "b.jpg"]) == [f"left out of {tmp_path / 'b.jpg'}: its further pictures"]
    assert opened(tmp_path / "b.jpg").getexif()[Base.Model] == "Phone"


@pytest.mark.parametrize("start", [b"\xff\x0a", box(b"JXL ", b"\r\n\x87\n")])
def test_jpeg_xl_is_refused_by_name(tmp_path, start):
    (tmp_path / "a").write_bytes(start + bytes(100))
    with pytest.raises(SourceError, match="JPEG XL.*convert it"):
        read(tmp_path / "a")
