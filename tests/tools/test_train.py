"""A few steps of training, which show that it runs, validates, resumes and exports."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import pytest

from stream_defence.engine.guidance.presence import PresenceModel
from stream_defence.engine.networks import inpaint as inpaint_model
from stream_defence.engine.networks import retouch
from stream_defence.engine.networks.cues import Picture
from stream_defence.engine.networks.matte import MatteModel
from stream_defence.engine.networks.restore import Guess, RestoreModel
from stream_defence.engine.networks.runtime import Model
from tests.engine.footage import rendered
from tests.rigs.support import lacking


@pytest.fixture
def train(tmp_path):
    """Gives the start of each line that the command prints."""
    if not all(map(find_spec, ("torch", "onnx", "safetensors", "huggingface_hub"))):
        lacking("The `train` extra")
    from tools.train.photographs import is_held_out

    (tmp_path / "photos").mkdir()
    for held_out in (False, True):
        name = next(name for n in range(999) if is_held_out(name := f"{n}.png") == held_out)
        cv2.imwrite(str(tmp_path / "photos" / name), rendered("light")[8 * held_out].truth)

    def run(network, steps, *more):
        options = [
            "--photos",
            tmp_path / "photos",
            "--no-debian",
            "--stock",
            "2",
            "--steps",
            str(steps),
            *more,
        ]
        command = [sys.executable, "-m", "tools.train", network, tmp_path, *options]
        done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [line.split(":")[0] for line in done.stdout.splitlines() if "validation" in line]

    return run


def test_the_matte_network_resumes_and_a_worse_checkpoint_is_not_kept(train, tmp_path):
    assert train("matte", 2) == ["matte step 2"]
    import torch

    step, _, *states = torch.load(tmp_path / "matte.pt")
    torch.save([step, 0.0, *states], tmp_path / "matte.pt")  # a score that nothing beats
    kept = (tmp_path / "matte.onnx").read_bytes()
    assert train("matte", 3) == ["matte step 3"]
    assert (tmp_path / "matte.onnx").read_bytes() == kept
    matte = MatteModel(tmp_path / "matte.onnx").detect(Picture(rendered("light")[0].image)).matte
    assert matte.planes.shape == (3, 270, 480)


def test_the_presence_network_trains_and_runs_in_the_engine(train, tmp_path):
    assert train("presence", 2) == ["presence step 2"]
    assert np.isfinite(PresenceModel([tmp_path / "presence.onnx"]).log_odds(rendered("light")[0].image))


def test_the_inpainting_network_goes_on_from_the_shipped_weights(train, tmp_path):
    assert train("inpaint", 2, "--go-on") == ["inpaint step 2"]
    cues = np.ones((inpaint_model.CHANNELS, 32, 48), np.float32)
    new, shipped = (
        Model(weights, inpaint_model.STRIDE).run(cues, ["change"])[0]
        for weights in (tmp_path / "inpaint.onnx", inpaint_model.WEIGHTS)
    )
    assert 0 < np.abs(new - shipped).mean() < 0.1 * np.abs(shipped).mean()

    from tools.train.mean import write_mean

    write_mean(inpaint_model.WEIGHTS, tmp_path / "inpaint.onnx", tmp_path / "mean.onnx")
    mean = Model(tmp_path / "mean.onnx", inpaint_model.STRIDE).run(cues, ["change"])[0]
    assert np.abs(mean - (new + shipped) / 2).mean() < 0.2 * np.abs(new - shipped).mean()


def test_the_retouching_network_trains_and_runs_in_the_engine(train, tmp_path):
    assert train("retouch", 2) == ["retouch step 2"]
    cues = np.ones((retouch.CHANNELS, 32, 48), np.float32)
    (change,) = Model(tmp_path / "retouch.onnx", retouch.STRIDE).run(cues, ["change"])
    assert change.shape == (5, 32, 48) and np.isfinite(change).all()


def test_the_restoring_network_goes_on_from_the_shipped_weights(train, tmp_path):
    assert train("restore", 2, "--go-on") == ["restore step 2"]
    frame = rendered("light")[0]
    prior = Guess(frame.truth, frame.mask, frame.mask)
    new, old = (
        model.look(frame.image, prior).scene
        for model in (RestoreModel(tmp_path / "restore.onnx"), RestoreModel())
    )
    assert not np.array_equal(new, old) and cv2.PSNR(new, old) > 40
