"""Folders, patterns and iterables of images."""

import struct

import cv2
import numpy as np
import pytest
from PIL import Image

from stream_defence.errors import SourceError, UsageError
from stream_defence.sources import SourceOptions, open_source
from tests.sources.media import assert_looks_like, card, read


def save(path, image):
    path.write_bytes(cv2.imencode(path.suffix.lower(), image)[1].tobytes())


def flat(value):
    return np.full((6, 8, 3), value, np.uint8)


def values(frames):
    return [int(frame.image[3, 4, 0]) for frame in frames]


def test_folder_is_counted_as_a_person_would_without_stray_files(tmp_path):
    folder = tmp_path / "100% é: %04d"
    (folder / "5.png").mkdir(parents=True)
    for number in (10, 2, 1, 11):
        save(folder / f"{number}.{'PNG' if number % 2 else 'bmp'}", flat(number))
    for stray in ("Thumbs.db", "._1.PNG", "notes.txt"):
        (folder / stray).write_text("stray")
    info, frames, notices = read(folder, options=SourceOptions(rate=10))
    assert (values(frames), notices) == ([1, 2, 10, 11], [])
    assert (info.width, info.height, info.rate, info.frame_count) == (8, 6, 10, 4)
    assert [frame.pts_seconds for frame in frames] == [0, 0.1, 0.2, 0.3]


def test_pattern_starts_anywhere_and_skips_gaps(tmp_path):
    for name, value in {"5%_0098": 1, "5%_0100": 2, "5%_10000": 3, "5%_99": 9, "other0099": 9}.items():
        save(tmp_path / f"{name}.png", flat(value))
    assert values(read(tmp_path / "5%_%04d.png")[1]) == [1, 2, 3]


def test_file_named_like_a_pattern_is_one_image(tmp_path):
    for name, value in {"%04d": 7, "0001": 1}.items():
        save(tmp_path / f"{name}.png", flat(value))
    assert values(read(tmp_path / "%04d.png")[1]) == [7]


@pytest.mark.parametrize("name", ["", "1.JPG"], ids=["folder", "alone"])
def test_exif_orientation(tmp_path, name):
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x0112, 3, 1, 6, 0, 0)
    jpeg = cv2.imencode(".jpg", card())[1].tobytes()
    (tmp_path / "1.JPG").write_bytes(
        jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + jpeg[2:]
    )
    assert_looks_like(read(tmp_path / name)[1][0].image, np.rot90(card(), -1))


def test_grey_deep_transparent_and_resized_images(tmp_path):
    save(tmp_path / "1.png", flat(100)[..., 0])
    save(tmp_path / "2.png", flat(100).astype(np.uint16) * 257)
    save(tmp_path / "3.png", np.dstack([flat(200), flat(128)[..., 0]]))
    save(tmp_path / "4.png", np.full((12, 16, 3), 100, np.uint8))
    _, frames, notices = read(tmp_path)
    assert [np.array_equal(frame.image, flat(100)) for frame in frames] == [True] * 4
    assert len(notices) == 1 and "4.png differs in size" in notices[0]


def test_unreadable_images_are_skipped_and_counted(tmp_path):
    (tmp_path / "1.png").touch()
    save(tmp_path / "2.png", flat(2))
    (tmp_path / "3.jpg").write_text("not a picture")
    _, frames, notices = read(tmp_path)
    assert values(frames) == [2]
    assert len(notices) == 1 and "2 of 3" in notices[0]


def test_no_images_is_an_error(tmp_path):
    with pytest.raises(SourceError, match="holds no images"):
        read(tmp_path)
    with pytest.raises(SourceError, match="no file matches"):
        read(tmp_path / "missing" / "%04d.png")
    (tmp_path / "1.png").touch()
    with pytest.raises(SourceError, match="none of the 1 images"):
        read(tmp_path)


def test_iterable_may_reuse_its_buffer():
    def images():
        buffer = flat(0)
        for value in range(4):
            buffer[:] = value
            yield buffer

    assert values(read(images())[1]) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("images", "error", "cause"),
    [
        ([], SourceError, "empty"),
        (1.5, UsageError, "not float"),
        ([flat(0).astype(np.float32)], UsageError, "uint8"),
        ([flat(0), None], UsageError, "NoneType"),
        ([flat(0), card()], UsageError, "64x48"),
    ],
)
def test_bad_iterable(images, error, cause):
    with pytest.raises(error, match=cause):
        read(images)


def test_a_gif_that_states_no_lengths_gives_all_its_frames(tmp_path):
    first, *rest = (Image.new("RGB", (64, 48), (level,) * 3) for level in (20, 120, 220))
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest)
    frames = list(open_source(tmp_path / "a.gif").frames())
    assert [(frame.image.mean(), frame.pts_seconds) for frame in frames] == [(20, 0), (120, 0.1), (220, 0.2)]
