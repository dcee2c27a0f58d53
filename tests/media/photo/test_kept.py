"""What people's photographs hold comes out again, or is named."""

import struct
import sys

import cv2
import numpy as np
import PIL.Image
import pillow_heif
import pytest
from PIL import ImageOps
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

from stream_defence.errors import SourceError, UsageError
from stream_defence.frame import Frame, Photo
from stream_defence.media.colour.profiles import adobe_rgb
from stream_defence.media.encode.codecs import Encoding
from stream_defence.media.photo.write import encode_picture
from tests.rigs.support import lacking
from tests.sinks.copying import copy
from tests.sources.media import assert_looks_like, card, decode, noise, read, write_planes, write_video


def save(path, image=None, **settings):
    PIL.Image.fromarray((card() if image is None else image)[..., ::-1]).save(path, **settings)
    return path


def test_adobe_rgb_that_only_exif_marks_is_kept_or_converted(tmp_path):
    exif = PIL.Image.Exif()
    exif[IFD.Exif] = {Base.ColorSpace: 0xFFFF, IFD.Interop: {1: "R03"}}
    to_adobe = np.array([[0.95884, 0.04116, 0], [0, 1, 0], [0, 0.28487, 0.71513]])
    light = ((card() / 255 + 0.055) / 1.055) ** 2.4 @ to_adobe.T
    given = save(tmp_path / "a.jpg", np.uint8(255 * light ** (1 / 2.19922) + 0.5), exif=exif, quality=98)
    copy(given, [tmp_path / "b.jpg", tmp_path / "b.bmp"])
    with PIL.Image.open(tmp_path / "b.jpg") as kept:
        assert kept.getexif().get_ifd(IFD.Interop)[1] == "R03" and kept.info["icc_profile"]
    assert_looks_like(cv2.imread(str(tmp_path / "b.bmp")), card())


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_print_size_is_kept_or_named(tmp_path, name):
    outputs = [tmp_path / f"b.{suffix}" for suffix in ("png", "jpg", "tif", "webp")]
    notices = copy(save(tmp_path / name, dpi=(300, 300)), outputs)
    for path in outputs[:3]:
        with PIL.Image.open(path) as picture:
            assert tuple(map(float, picture.info["dpi"])) == pytest.approx((300, 300), abs=0.01)
    assert notices == [f"left out of {outputs[3]}: its print size"]


@pytest.mark.parametrize("name", ["a.jpg", "a.bmp", "a.png"])
def test_a_photograph_that_is_cut_short_is_refused(tmp_path, name):
    data = save(tmp_path / name, noise(1, 200, 200)[0]).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) * 6 // 10])
    with pytest.raises(SourceError, match="cut short"):
        read(tmp_path / name)


@pytest.mark.parametrize("size", [(20_000, 40), (8200, 4400)])
def test_a_photograph_may_be_larger_than_any_video(tmp_path, size):
    PIL.Image.new("1", size).save(tmp_path / "a.png")
    limit = PIL.Image.MAX_IMAGE_PIXELS
    assert read(tmp_path / "a.png")[1][0].image.shape == (size[1], size[0], 3)
    assert limit == PIL.Image.MAX_IMAGE_PIXELS


def lighter_corner(image):
    image, pof = image.copy(), np.zeros(image.shape[:2], np.uint8)
    image[:4, :4], pof[:4, :4] = image[:4, :4] + 10, 255
    return image, pof


@pytest.mark.parametrize("given", ["a.png", "a.tif", "a.ppm", "a.jp2"])
@pytest.mark.parametrize("wanted", ["b.png", "b.tif"])
def test_16_bits_are_kept_and_only_what_was_restored_changes(tmp_path, given, wanted):
    deep = np.random.default_rng(0).integers(0, 60000, (40, 50, 3)).astype(np.uint16)
    cv2.imwrite(
        str(tmp_path / given), deep, [cv2.IMWRITE_JPEG2000_COMPRESSION_X1000, 1000] * ("jp2" in given)
    )
    notices = copy(tmp_path / given, [tmp_path / wanted], keep_depth=None, edit=lighter_corner)
    deep[:4, :4] += 2570
    np.testing.assert_array_equal(cv2.imread(str(tmp_path / wanted), cv2.IMREAD_UNCHANGED), deep)
    assert notices == []
    assert "depth" in copy(tmp_path / given, [tmp_path / "c.png"], keep_depth=False)[0]


def test_the_10_bits_of_a_heic_are_kept(tmp_path):
    ramp = np.dstack([np.tile(np.arange(20000, 20000 + 64 * 64, 64, dtype=np.uint16), (64, 1))] * 3)
    pillow_heif.encode("RGB;16", (64, 64), ramp.tobytes(), tmp_path / "a.heic", quality=-1)
    assert copy(tmp_path / "a.heic", [tmp_path / "b.png"], keep_depth=None) == []
    np.testing.assert_allclose(cv2.imread(str(tmp_path / "b.png"), cv2.IMREAD_UNCHANGED), ramp, atol=64)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_deep_photograph_is_set_upright_and_keeps_its_tags(tmp_path, name, orientation):
    exif, deep = PIL.Image.Exif(), np.random.default_rng(0).integers(0, 65536, (20, 30, 3)).astype(np.uint16)
    exif.update({Base.Orientation: orientation, Base.Artist: "keeper", IFD.Exif: {Base.ISOSpeedRatings: 200}})
    photo = Photo({"EXIF data": exif.tobytes()[6:]}, dots_an_inch=(300, 300), deep=deep.view)
    frame, given = Frame(np.uint8(deep >> 8), 0, 0, photo=photo), tmp_path / name
    given.write_bytes(encode_picture(given, frame.image, frame, Encoding(), location=True)[0])
    assert copy(given, [tmp_path / "b.tif"], keep_depth=None) == []
    with PIL.Image.open(given) as stored, PIL.Image.open(tmp_path / "b.tif") as kept:
        upright, exif = np.asarray(ImageOps.exif_transpose(stored)), kept.getexif()
        assert (exif[Base.Artist], exif.get_ifd(IFD.Exif)[Base.ISOSpeedRatings]) == ("keeper", 200)
        assert tuple(map(float, kept.info["dpi"])) == pytest.approx((300, 300), abs=0.01)
    np.testing.assert_array_equal(cv2.imread(str(tmp_path / "b.tif"), -1)[..., ::-1] >> 8, upright)
    assert upright.shape == ((30, 20, 3) if orientation > 4 else (20, 30, 3))


@pytest.mark.parametrize("name", ["b.png", "b.tif", "b.webp"])
def test_transparency_is_kept_and_what_shows_through_it_is_restored_in_full(tmp_path, name):
    given = np.dstack([card() // 2, np.full(card().shape[:2], 128, np.uint8)])
    given[:, 32:, 3] = 0
    cv2.imwrite(str(tmp_path / "a.png"), given)
    assert copy(tmp_path / "a.png", [tmp_path / name], edit=lighter_corner) == []
    given[:4, :4, :3] += 20
    with PIL.Image.open(tmp_path / name) as kept:
        np.testing.assert_array_equal(np.asarray(kept)[..., [2, 1, 0, 3]], given)


@pytest.mark.parametrize("name", ["b.png", "b.tif", "b.jpg"])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_a_picture_of_one_channel_keeps_to_one(tmp_path, name, kind):
    cv2.imwrite(str(tmp_path / "a.png"), given := np.full((16, 16), np.iinfo(kind).max // 3, kind))
    copy(tmp_path / "a.png", [tmp_path / name], keep_depth=None)
    np.testing.assert_array_equal(
        cv2.imread(str(tmp_path / name), -1), np.full((16, 16), 85) if "jpg" in name else given
    )


def test_a_grey_profile_is_kept_with_one_channel_and_applied_otherwise(tmp_path):
    profile = adobe_rgb().replace(b"mntrRGB ", b"mntrGRAY").replace(b"rTRC", b"kTRC")
    linear = profile.replace(struct.pack(">IH", 1, 563), struct.pack(">IH", 1, 256))
    PIL.Image.new("L", (16, 16), 55).save(tmp_path / "a.png", icc_profile=linear)
    assert copy(tmp_path / "a.png", [tmp_path / "b.tif", tmp_path / "b.webp"]) == []
    with PIL.Image.open(tmp_path / "b.tif") as kept, PIL.Image.open(tmp_path / "b.webp") as converted:
        assert (kept.getpixel((0, 0)), kept.info["icc_profile"]) == (55, linear)
        assert converted.getpixel((0, 0)) == (128,) * 3 and "icc_profile" not in converted.info


def test_a_deep_video_gives_deep_pictures(tmp_path):
    luma, chroma = np.arange(64, 64 + 768).reshape(24, 32), np.full((12, 16), 512)
    copy(
        write_planes(tmp_path / "a.mkv", [(luma, chroma, chroma)], "yuv420p10le"),
        [tmp_path / "%d.png"],
        keep_depth=True,
    )
    grey = cv2.imread(str(tmp_path / "0.png"), cv2.IMREAD_UNCHANGED)[..., 1]
    np.testing.assert_allclose(grey, (luma - 64) / 876 * 65535, atol=1)


def test_quality_applies_to_jpeg(tmp_path):
    given = save(tmp_path / "a.png", noise(1)[0])
    for quality in (30, 90):
        copy(given, [tmp_path / f"{quality}.jpg"], quality=quality)
        wanted = save(tmp_path / "b.jpg", quality=quality)
        with PIL.Image.open(tmp_path / f"{quality}.jpg") as ours, PIL.Image.open(wanted) as theirs:
            assert ours.quantization == theirs.quantization
    with pytest.raises(UsageError, match="from 1 to 100"):
        copy(given, [tmp_path / "c.jpg"], quality=0)


def test_an_animated_webp_is_a_video(tmp_path):
    first, *rest = (PIL.Image.new("RGB", (32, 24), (level,) * 3) for level in (10, 120, 240))
    first.save(
        tmp_path / "a.webp", save_all=True, append_images=rest, duration=[100, 300, 100], lossless=True
    )
    info, frames, notices = read(tmp_path / "a.webp")
    assert [(frame.pts_seconds, frame.image[0, 0, 0]) for frame in frames] == [
        (0, 10),
        (0.1, 120),
        (0.4, 240),
    ]
    assert (info.rate, notices) == (10, [])


def write_dng(path, image):
    """A camera whose colours are sRGB's, with red and blue on the diagonal of its mosaic."""
    y, x = np.indices(image.shape[:2])
    mosaic = (4095 * ((image[y, x, 2 - x % 2 - y % 2] / 255 + 0.055) / 1.055) ** 2.4).astype(">u2")
    matrix = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
    tags = PIL.Image.Exif()
    tags.update({254: 0, 256: image.shape[1], 257: len(image), 258: 16, 259: 1, 262: 32803, 273: 0, 277: 1})
    tags.update({271: "Test", 272: "Camera", 278: len(image), 279: mosaic.nbytes, 33421: (2, 2)})
    tags.update({33422: bytes([0, 1, 1, 2]), 50706: bytes([1, 4, 0, 0]), 50717: 4095, 50778: 21})
    tags.update({50721: tuple(IFDRational(n, 10000) for n in matrix), 50728: (IFDRational(1),) * 3})
    tags.update({318: (IFDRational(313, 1000), IFDRational(329, 1000))})
    tags[IFD.Exif] = {Base.ColorSpace: 0xFFFF, Base.Gamma: IFDRational(22, 10), IFD.Interop: {1: "R03"}}
    path.write_bytes(tags.tobytes()[6:] + mosaic.tobytes())
    return path


@pytest.mark.parametrize("name", ["a.dng", "a"])
def test_camera_raw_is_developed_and_marked_as_srgb(tmp_path, name):
    if sys.version_info >= (3, 15):
        pytest.importorskip("rawpy", reason="rawpy has no wheel for this Python")
    try:
        import rawpy  # noqa: F401
    except ImportError:
        lacking("rawpy")
    image = card(128, 96)
    image[:8, :8] = 255
    copy(write_dng(tmp_path / name, image), [tmp_path / "b.png"])
    assert_looks_like(cv2.imread(str(tmp_path / "b.png")), image, tolerance=12)
    with PIL.Image.open(tmp_path / "b.png") as kept:
        exif = kept.getexif()
        assert exif[Base.Model] == "Camera" and exif.get_ifd(IFD.Exif) == {Base.ColorSpace: 1}
        assert Base.WhitePoint not in exif and "icc_profile" not in kept.info


def test_without_rawpy_the_error_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(SourceError, match="camera RAW.*pip install rawpy"):
        read(write_dng(tmp_path / "a.dng", card()))


def chroma_of(path):
    """Returns it as FFmpeg's decoder sees it."""
    return decode(path)[0].format.name.removeprefix("yuv").strip("jp")


@pytest.mark.parametrize("chroma", ["444", "422", "420"])
@pytest.mark.parametrize(
    ("suffix", "settings"), [(".jpg", {}), (".jpg", {"dpi": (300, 300)}), (".avif", {}), (".heic", {})]
)
def test_chroma_is_kept_in_a_picture_and_named_for_a_video(tmp_path, suffix, settings, chroma):
    given, picture = tmp_path / f"a{suffix}", PIL.Image.fromarray(card(64, 64))
    writer = pillow_heif.from_pillow(picture) if suffix == ".heic" else picture
    writer.save(given, subsampling=":".join(chroma), **settings)
    assert copy(given, [tmp_path / f"b{suffix}"]) == []
    assert chroma_of(tmp_path / f"b{suffix}") == chroma_of(given) == chroma
    named = f"chroma ({':'.join(chroma)} becomes 4:2:0)" in "".join(copy(given, [tmp_path / "b.mp4"]))
    assert named == (chroma != "420")


def test_a_jpeg_has_the_chroma_of_a_png_or_of_a_video_s_frame(tmp_path):
    copy(save(tmp_path / "a.png"), [tmp_path / "a.jpg"])
    copy(write_video(tmp_path / "b.mp4", [card()], pixels="yuv422p"), [tmp_path / "b.jpg"])
    assert (chroma_of(tmp_path / "a.jpg"), chroma_of(tmp_path / "b.jpg")) == ("444", "422")
