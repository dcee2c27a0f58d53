"""How wrong the restoring network's answer is, and how far that would show."""

import torch
from torch import Tensor
from torch.nn import functional

from stream_defence.engine.networks.restore import ERROR_RANGE

from .visibility import visible_error


def losses(scene: Tensor, logit: Tensor, log_error: Tensor, truth: Tensor, opacity: Tensor) -> Tensor:
    """Returns the terms to be summed: the picture's error, the matte's, and that of the error's estimate."""
    matte = (
        functional.binary_cross_entropy_with_logits(logit, opacity) + (logit.sigmoid() - opacity).abs().mean()
    )
    size, log_error = (
        (scene.detach() - truth).abs().mean(1, keepdim=True) + 0.002,
        log_error.clamp(-ERROR_RANGE, 1),
    )
    likely = (size * (-log_error).exp()).clamp(max=30) + log_error + 5  # Laplace's likelihood
    return torch.stack([visible_error(255 * scene, 255 * truth).sum(), 1.2 * matte, 0.08 * likely.mean()])
