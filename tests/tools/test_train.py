"""A few steps of training, which show that it runs, resumes and exports."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from stream_defence.engine.pof.network import Network

from stream_defence.engine.inference import Model
from stream_defence.engine.pof.cues import Picture
from stream_defence.engine.restore import guess
from tests.engine.footage import rendered
from tests.live.support import lacking


def test_both_networks_train_resume_and_run_in_the_engine(tmp_path):
    if not (find_spec("torch") and find_spec("onnx")):
        lacking("PyTorch and onnx")
    picture = rendered("light")[0]
    (tmp_path / "photos").mkdir()
    cv2.imwrite(str(tmp_path / "photos/park.png"), picture.truth)

    def train(steps):
        options = ["--photos", tmp_path / "photos", "--fence-steps", str(steps), "--guess-steps", "3"]
        command = [sys.executable, "-m", "tools.train", tmp_path, *options]
        done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        planes = Network(tmp_path / "fence.onnx").detect(Picture(picture.image)).matte.planes
        return [line.split(":")[0] for line in done.stdout.splitlines()], planes

    (first, before), (second, after) = train(3), train(5)
    assert (first, second) == (["fence step 3", "guess step 3"], ["fence step 5"])
    assert before.shape == (2, 270, 480) and (before != after).any()
    cues = np.ones((guess.CHANNELS, 32, 48), np.float32)
    (change,) = Model(tmp_path / "guess.onnx", guess.STRIDE).run(cues, ["change"])
    assert change.shape == (8, 32, 48) and np.isfinite(change).all()
