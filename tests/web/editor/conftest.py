import cv2
import numpy as np
import pytest

from tests.web.editor.support import Editor


@pytest.fixture(autouse=True)
def own_marks(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "user's data"))


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts editors, which draw only quick views unless a test sets `REST_SECONDS` again."""
    monkeypatch.setattr("stream_defence.web.editor.viewer.REST_SECONDS", 3600)
    started = []

    def start(*files, **options):
        started.append(Editor(tmp_path / "out", *files, **options))
        return started[-1]

    yield start
    for editor in started:
        editor.close()


@pytest.fixture
def plain(tmp_path):
    """A photograph of 2000 by 24 pixels, which is too low for the engine to spend time on."""
    cv2.imwrite(str(tmp_path / "plain.png"), np.full((24, 2000, 3), 90, np.uint8))
    return tmp_path / "plain.png"
