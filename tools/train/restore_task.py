"""Teaches the restoring network both of its passes at once, while other processes film."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import count, islice

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, IterableDataset, get_worker_info

from stream_defence.engine.networks.restore import CHANNELS, PICTURES
from stream_defence.frame import Array

from .drawing import Random, chance
from .loop import VALIDATION_SEED, Settings, forward
from .optimiser import DEVICE
from .photographs import Photographs
from .restore_examples import Examples
from .restore_loss import losses
from .restore_net import Exported, RestoreNet, cues_of, mix

BATCHES = ((9, 128), (14, 96), (9, 128), (4, 224)) if DEVICE.type == "cpu" else ((32, 320),)
"""Pictures and their side, in turn. Many small ones teach faster, and large ones teach to look further."""
USES = 24
"""Times that a piece of an example is shown, on average: filming it costs more than learning from it."""


class _Filming(IterableDataset):
    def __init__(self, photos: Photographs, settings: Settings, seed: int) -> None:
        self._photos, self._settings, self._seed = photos, settings, seed

    def __iter__(self) -> Iterator[Array]:
        worker, settings = get_worker_info(), self._settings
        random = np.random.default_rng([self._seed, worker.id if worker else 0])
        return iter(Examples(random, self._photos.training, settings.stock, settings.folder / "restore.onnx"))


class RestoreTask:
    name, channels, outputs, rate = "restore", CHANNELS, ("levels",), 0.6

    def __init__(self, photos: Photographs, settings: Settings) -> None:
        self._photos, self._settings = photos, settings

    def build(self) -> nn.Module:
        return RestoreNet()

    def exported(self, net: nn.Module) -> nn.Module:
        return Exported(net)

    def losses(self, net: nn.Module, random: Random) -> Iterator[Tensor]:
        stock = self._settings.stock
        filming = _Filming(self._photos, self._settings, int(random.integers(1 << 62)))
        fresh = iter(DataLoader(filming, None, num_workers=self._settings.workers, prefetch_factor=16))
        # Copied, as each tensor that comes from a worker holds a file open.
        kept = deque((example.to(DEVICE, copy=True) for example in islice(fresh, stock // 2 + 1)), 10 * stock)
        for step in count():
            size, side = BATCHES[step % len(BATCHES)]
            kept.extend(
                example.to(DEVICE, copy=True) for example in islice(fresh, random.poisson(size / USES))
            )
            yield _judge(net, [_piece(random, kept[n], side) for n in random.integers(len(kept), size=size)])

    def validate(self, net: nn.Module) -> float:
        return float(np.mean([float(_judge(net, [example.to(DEVICE)]).sum()) for example in self._held_out]))

    @cached_property
    def _held_out(self) -> Tensor:
        """They depend on the weights that made them, so they are kept for a run that is resumed."""
        folder, stock = self._settings.folder, self._settings.stock
        if not (path := folder / "restore-validation.npy").exists():
            random = np.random.default_rng(VALIDATION_SEED)
            examples = Examples(random, self._photos.validation, stock, folder / "restore.onnx")
            np.save(path, np.stack(list(islice(examples, stock // 2 + 1))))
        return torch.from_numpy(np.load(path))


def _piece(random: Random, example: Tensor, side: int) -> Tensor:
    y, x = random.integers(-16, example.shape[1] - side + 17, size=2).clip(0, example.shape[1] - side)
    piece = example[:, y : y + side, x : x + side].flip([a for a in (1, 2) if chance(random, 0.25 * a)])
    if chance(random, 0.3):  # in other colours
        order, colours = np.arange(len(piece)), random.permutation(3)
        for picture in (*PICTURES, slice(CHANNELS, CHANNELS + 3)):
            order[picture] = order[picture][colours]
        piece = piece[order]
    return piece.transpose(1, 2) if chance(random, 0.25) else piece


def _judge(net: nn.Module, batch: list[Tensor]) -> Tensor:
    assert isinstance(net, RestoreNet)
    planes, truth, opacity = torch.stack(batch).float().split([CHANNELS, 3, 1], 1)
    return losses(*mix(planes, forward(net.parts, cues_of(planes)).float()), truth / 255, opacity / 255)
