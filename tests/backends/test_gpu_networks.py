"""Where the networks run. ONNX Runtime's CPU provider stands in for a GPU's."""

from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest

from stream_defence import Config, Defencer
from stream_defence.cli import doctor
from stream_defence.engine.networks import accelerators, runtime
from stream_defence.engine.networks.accelerators import Accelerator
from stream_defence.engine.networks.sessions import MODELS
from stream_defence.synthetic.score import psnr
from tests.engine.footage import feed, images

onnxruntime = pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.filterwarnings("ignore:Specified provider")


@pytest.fixture
def on_gpu(monkeypatch):
    """The shapes that each session on the stand-in has been given."""
    sessions = []

    class Session(onnxruntime.InferenceSession):
        def disable_fallback(self):
            self.shapes = set()
            sessions.append(self.shapes)

        def run(self, outputs, inputs):
            getattr(self, "shapes", set()).add(inputs["cues"].shape)
            return super().run(outputs, inputs)

    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(accelerators, "ACCELERATORS", [Accelerator("a stand-in", "CPUExecutionProvider")])
    monkeypatch.setattr(accelerators, "TRIAL_SHAPE", (1, 16, 64, 64))
    monkeypatch.setattr(runtime, "GPU_PIXELS", 0)
    accelerators.trial.cache_clear()
    yield sessions
    accelerators.trial.cache_clear()


def timings(monkeypatch, *seconds):
    left = list(seconds)
    monkeypatch.setattr(accelerators.timeit, "repeat", lambda *_, **__: [left.pop(0)])


@pytest.mark.parametrize(("gpu_seconds", "words"), [(1, "on a stand-in"), (3, "faster than a stand-in")])
def test_auto_goes_where_the_trial_was_faster(on_gpu, monkeypatch, gpu_seconds, words):
    timings(monkeypatch, gpu_seconds, 2)
    taken = [accelerators.choose(backend) is not None for backend in ("auto", "cuda", "cpu")]
    assert taken == [gpu_seconds < 2, True, False]
    assert words in doctor._networks()[2]


def test_every_network_gives_the_cpus_picture_with_a_session_for_each_shape(on_gpu, host):
    photograph = images("small")[:1]
    (ours,), (theirs,) = (
        feed(Defencer(Config(preset="best", backend=name)), photograph) for name in ("cuda", "cpu")
    )
    assert ours.status.fence_found and psnr([ours.image], [theirs.image]) > 50
    assert {len(shapes) for shapes in on_gpu} == {1}
    assert {shape[1] for (shape,) in on_gpu} == {3, 11, 12, 16}


def test_a_provider_that_cannot_start_gives_a_notice_and_leaves_standard_output_alone(
    on_gpu, monkeypatch, caplog, capfd
):
    monkeypatch.setattr(accelerators, "ACCELERATORS", [Accelerator("a card", "CUDAExecutionProvider")])
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    if "CUDAExecutionProvider" in onnxruntime.capi._pybind_state.get_available_providers():
        pytest.skip("this build may start it")
    assert accelerators.choose("cuda") is None
    assert "on the CPU: a card failed a trial run" in caplog.text and not capfd.readouterr().out


def test_a_wrong_answer_fails_the_trial(on_gpu, monkeypatch):
    monkeypatch.setattr(Accelerator, "load", lambda *_: lambda cues, _: [np.full((1, 3, 64, 64), np.nan)])
    assert accelerators.choose("cuda") is None and "differs" in accelerators.trial().detail


def test_a_later_failure_goes_on_on_the_cpu_with_one_notice(on_gpu, monkeypatch, caplog):
    def out_of_memory(*_):
        raise RuntimeError("out of\nmemory")

    assert accelerators.choose("cuda")
    monkeypatch.setattr(Accelerator, "load", lambda *_: out_of_memory)
    cues = np.ones((3, 64, 64), np.float32)
    asked, plain = (runtime.Model(MODELS / "presence.onnx", 32, name) for name in ("cuda", "cpu"))
    for _ in range(2):
        np.testing.assert_array_equal(asked.run(cues, ["log_odds"]), plain.run(cues, ["log_odds"]))
    assert caplog.text.count("presence network failed on the GPU (out of memory)") == 1


def test_doctor_notices_that_the_plain_build_has_overwritten_the_gpus(monkeypatch):
    monkeypatch.setattr(metadata, "distributions", lambda name: [SimpleNamespace(version="1.30.0")])
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CPUExecutionProvider"])
    _, usable, detail = doctor._networks()
    assert not usable and detail.endswith("--no-deps onnxruntime-gpu==1.30.0")
