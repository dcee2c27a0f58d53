"""Trains a network in rounds, with a checkpoint after each, and writes it as ONNX."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from .drawing import Random
from .optimiser import Muon

ROUND = 200
"""Steps that share one stock of drawings."""
MUON_RATE, ADAM_RATE = 0.005, 0.001
WARM_UP_STEPS, COOLING_SHARE = 60, 0.8
AVERAGING = 0.995
"""The weights that are written are a running mean, since small batches leave each step's noisy."""


class Task(Protocol):
    name: str
    channels: int
    outputs: list[str]

    def build(self) -> nn.Module: ...

    def losses(self, net: nn.Module, random: Random, steps: int) -> Iterator[Tensor]:
        """The terms of each step's loss."""

    def exported(self, net: nn.Module) -> nn.Module:
        """The network as the engine runs it."""


def train(task: Task, folder: Path, steps: int, seed: int, start: Path | None = None) -> None:
    """Each round draws from its own seed, so a resumed run gives what an unbroken one would.

    `start` is an ONNX file whose weights stand in for random ones.
    """
    torch.manual_seed(seed)
    net = task.build()
    if start is not None:
        weights = onnx.load(start).graph.initializer
        task.exported(net).load_state_dict(
            {w.name: torch.tensor(onnx.numpy_helper.to_array(w)) for w in weights}
        )
    net.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    hidden = {n: p for n, p in net.named_parameters() if p.ndim > 1 and not n.startswith(("fine", "coarse"))}
    muon = Muon(hidden.values())
    adam = torch.optim.Adam([p for n, p in net.named_parameters() if n not in hidden], betas=(0.9, 0.99))
    mean = AveragedModel(net, multi_avg_fn=get_ema_multi_avg_fn(AVERAGING))
    parts: list[nn.Module | torch.optim.Optimizer] = [net, muon, adam, mean]
    checkpoint, step = folder / f"{task.name}.pt", 0
    if checkpoint.exists():
        step, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    while step < steps:
        began, terms = time.process_time(), []
        for loss in task.losses(net, np.random.default_rng([seed, step]), min(ROUND, steps - step)):
            step += 1
            rate = min(step / WARM_UP_STEPS, 1, (1 - step / steps) / COOLING_SHARE + 0.01)
            muon.param_groups[0]["lr"], adam.param_groups[0]["lr"] = rate * MUON_RATE, rate * ADAM_RATE
            net.zero_grad()
            loss.sum().backward()
            nn.utils.clip_grad_norm_(net.parameters(), 1.0, error_if_nonfinite=True)
            muon.step()
            adam.step()
            mean.update_parameters(net)
            terms.append(loss.detach().numpy())
        _export(task, mean.module, folder)
        torch.save([step, *(part.state_dict() for part in parts)], checkpoint.with_suffix(".new"))
        checkpoint.with_suffix(".new").replace(checkpoint)
        seconds = time.process_time() - began
        print(f"{task.name} step {step}: {np.mean(terms, axis=0).round(4)} in {seconds:.0f} s", flush=True)


def stack(*arrays: np.ndarray) -> Tensor:
    return torch.from_numpy(np.stack(arrays)).float()


def _export(task: Task, net: nn.Module, folder: Path) -> None:
    names, path = ["cues", *task.outputs], folder / f"{task.name}.onnx"
    torch.onnx.export(
        task.exported(net),
        (torch.zeros(1, task.channels, 64, 64),),
        str(path.with_suffix(".new")),
        input_names=names[:1],
        output_names=names[1:],
        dynamic_axes={name: {2: f"{name}_height", 3: f"{name}_width"} for name in names},
        opset_version=13,
        dynamo=False,
    )
    path.with_suffix(".new").replace(path)
