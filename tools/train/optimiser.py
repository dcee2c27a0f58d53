"""Muon for convolutions. PyTorch's own takes matrices only, and works in bfloat16, which CPUs emulate."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, DECAY = 0.93, 0.03
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
"""Keller Jordan's coefficients, which drive a matrix's singular values towards 1."""


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                velocity = self.state[weight].setdefault("velocity", torch.zeros_like(weight))
                velocity.lerp_(weight.grad, 1 - MOMENTUM)
                way = _orthogonal(weight.grad.lerp(velocity, MOMENTUM).reshape(len(weight), -1))
                weight.mul_(1 - group["lr"] * DECAY).sub_(way.view(weight.shape), alpha=group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    # The iteration is a polynomial in the small Gram matrix, so the wide one is multiplied only twice.
    gram, product = matrix @ matrix.T, torch.eye(len(matrix))
    for _ in range(4):
        factor = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        factor.diagonal().add_(a)
        gram, product = factor @ gram @ factor, factor @ product
    return product @ matrix
