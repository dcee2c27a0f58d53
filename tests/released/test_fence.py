"""A fence that was saved in any version of its format is still read. The samples are never edited."""

from pathlib import Path

from stream_defence.media.fence_file import read_fence

SAMPLES = Path(__file__).with_name("fence")


def test_version_1_is_read():
    fence = read_fence(SAMPLES / "version-1.png")
    assert (fence.frame, fence.matte.size) == ((144, 80), (72, 40))
    assert fence.matte.planes[:, 5, 22].tolist() == [200, 90, 140]
    assert fence.matte.planes[:, 5, 30].tolist() == [0, 0, 128]
    assert fence.matte.foreground.shape == (3, 5, 3)
    assert fence.matte.foreground[[0, 2], [0, 4]].tolist() == [[30, 60, 90], [10, 20, 250]]
