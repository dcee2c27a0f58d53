"""Teaches the presence network whether a picture has a fence, and what a pretrained network sees in it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from stream_defence.engine.guidance.presence import PresenceModel, cues, views
from stream_defence.engine.networks.sessions import MODELS
from stream_defence.frame import Image

from .drawing import Random
from .loop import VALIDATION_SEED, Settings, forward, read_weights, stack
from .optimiser import DEVICE
from .photographs import Photographs
from .pictures import Pictures
from .presence_net import Exported, PresenceNet
from .replay import Replay
from .teacher import Teacher

SIDE, BATCH, FRESH = 160, 16, 4
"""Pixels in the side of a picture, pictures in a step, and how many of them are new."""
TEACHING, FEATURE_SCALE = 2.0, 1.4
"""The weight of the teacher's features in the loss, and their usual deviation."""
LOOK_ALIKES = 0.15
"""The share of the photographs that are shown more often, as they look most fenced to the shipped network."""


class PresenceTask:
    name, channels, outputs, rate = "presence", 3, ("log_odds",), 1.0

    def __init__(self, photos: Photographs, settings: Settings) -> None:
        self._photos, self._stock, self._teacher = photos, settings.stock, Teacher(settings.teacher)
        self._teacher.to(DEVICE)

    def build(self) -> nn.Module:
        """It starts with what the matte network has learnt of wires."""
        net, matte = PresenceNet(), read_weights(MODELS / "matte.onnx")
        matte["net.stem.0.weight"] = matte["net.stem.0.weight"][:, :3]
        shared = {name: value for name, value in matte.items() if name.startswith(("net.stem", "net.down"))}
        Exported(net).load_state_dict(shared, strict=False)
        return net

    def exported(self, net: nn.Module) -> nn.Module:
        return Exported(net)

    def losses(self, net: nn.Module, random: Random) -> Iterator[Tensor]:
        pictures = Pictures(random, self._photos.training, self._stock, _look_alikes(self._photos.training))
        replay = Replay[tuple[Tensor, Tensor, Tensor]](random, 20 * self._stock)
        labels = torch.arange(FRESH) % 2.0
        for step in count():
            new = stack(*(cues(pictures.picture(SIDE, fenced=bool(label))) for label in labels)).bfloat16()
            fresh = list(zip(new, forward(self._teacher, new), labels, strict=True))
            given, wanted, truth = map(torch.stack, zip(*replay.batch(fresh, BATCH), strict=True))
            logits, features = forward(net, given)
            if step % 3 == 0:
                pictures.renew()
            yield torch.stack(
                [
                    functional.binary_cross_entropy_with_logits(logits.float().mean((1, 2, 3)), truth),
                    TEACHING * functional.mse_loss(features.float(), wanted.float() / FEATURE_SCALE),
                ]
            )

    def validate(self, net: nn.Module) -> float:
        """Of the engine's own score, once its slope and offset are fitted, which this stores in `net`."""
        logits = torch.stack(
            [max(forward(net, view)[0].float().mean() for view in picture) for picture in self._held_out]
        )
        truth, terms = torch.arange(len(logits)) % 2.0, torch.stack([logits, torch.ones_like(logits)], 1)
        line = torch.zeros(2)
        for _ in range(30):  # Newton's method, with a ridge for when the two kinds do not overlap
            p = (terms @ line).sigmoid()
            line -= torch.linalg.solve(
                (terms.T * p * (1 - p)) @ terms + torch.eye(2), terms.T @ (p - truth) + line
            )
        net.get_buffer("calibration").copy_(line)
        return float(functional.binary_cross_entropy_with_logits(terms @ line, truth))

    @cached_property
    def _held_out(self) -> list[list[Tensor]]:
        pictures = Pictures(np.random.default_rng(VALIDATION_SEED), self._photos.validation, self._stock // 2)
        drawn = (pictures.picture(320, fenced=bool(n % 2)) for n in range(2 * self._stock))
        return [[stack(cues(view)).bfloat16() for view in views(picture)] for picture in drawn]


def _look_alikes(photos: Sequence[Image]) -> list[Image]:
    """Reefs, seed heads, twigs and paving, which no drawing stands in for."""
    return sorted(photos, key=PresenceModel().log_odds, reverse=True)[: int(LOOK_ALIKES * len(photos))]
