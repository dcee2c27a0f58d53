from functools import partial

import pytest

from stream_defence import Config, defence
from stream_defence.synthetic import ClipSpec

Image = pytest.importorskip("PIL.Image")


@pytest.mark.parametrize("suffix", [".webp", ".gif"])
def test_writes_a_looping_animation(tmp_path, monkeypatch, suffix):
    from tools import animation

    monkeypatch.setattr(animation, "DEMO_SPEC", ClipSpec(width=96, height=54))
    monkeypatch.setattr(animation, "defence", partial(defence, config=Config(preset="paper", radius=1)))
    path = tmp_path / f"demo{suffix}"
    animation.main([str(path), "--frames", "3", "--width", "160"])
    with Image.open(path) as picture:
        assert (picture.size, picture.n_frames, picture.info["loop"]) == ((160, 45), 2, 0)
