"""1080p, which `live` restores at half its size and writes from the decoder's planes."""

import av
import cv2
import numpy as np
import pytest

from stream_defence import Config, defence
from stream_defence.synthetic.score import psnr
from tests.engine.footage import rendered

SIZE = 1920, 1080


def enlarged(name, part):
    return [
        cv2.resize(getattr(frame, part), SIZE, interpolation=cv2.INTER_CUBIC) for frame in rendered(name)[:6]
    ]


def lumas(path):
    with av.open(str(path)) as file:
        return [frame.to_ndarray()[: SIZE[1]] for frame in file.decode(video=0)]


def write_y4m(path, images):
    planes = (cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420).tobytes() for image in images)
    path.write_bytes(b"YUV4MPEG2 W1920 H1080 F30:1 C420mpeg2\n" + b"".join(b"FRAME\n" + p for p in planes))


@pytest.mark.parametrize(("name", "least"), [("light", 0.9), ("dark and blurred", 0.9), ("no parallax", 0.8)])
def test_the_fence_goes_and_clear_pixels_pass_bit_for_bit(cli, tmp_path, name, least):
    write_y4m(tmp_path / "in.y4m", enlarged(name, "image"))
    write_y4m(tmp_path / "truth.y4m", enlarged(name, "truth"))
    assert cli("run", "in.y4m", "-o", "out.y4m", "--radius", "3", "--one-pass", "--no-texture")[0] == 0
    given, ours, truth = (lumas(tmp_path / f"{stem}.y4m") for stem in ("in", "out", "truth"))
    assert 1 - 10 ** ((psnr(given, truth) - psnr(ours, truth)) / 10) > least
    results = defence(tmp_path / "in.y4m", Config(radius=3, texture=False))
    for before, after, restored in zip(given, ours, results, strict=True):
        clear = restored.pof_grey == 0
        assert clear.mean() > 0.1
        np.testing.assert_array_equal(after[clear], before[clear])
