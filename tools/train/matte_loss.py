"""How wrong the matte network is, judged mostly by the picture that its matte would restore."""

import torch
from torch import Tensor
from torch.nn import functional

EVEN_ERROR = 12.0
"""Grey levels: the error of an unmixed pixel at which its uncertainty is a half."""
WORST_ERROR = 60.0
NOISE = 2.0
"""Grey levels, which unmixing amplifies."""
HARM = 1.2
"""Opacity that is drawn well away from any wire counts so many times more: it smears the scene."""


def losses(fine: Tensor, coarse: Tensor, target: Tensor) -> Tensor:
    """The terms to be summed: opacity, extent, colour, the unmixed picture, and the uncertainty of that.

    `target` is (n, 7, h, w): the layer, the extent and the probe, which is of the layer's first colour.
    `coarse` has its colours in the same order.
    """
    layer, extent, fenced, clear = target[:, :4], target[:, 4], target[:, 5], target[:, 6]
    truth, cross_entropy = layer[:, 3].clamp(0, 1), functional.binary_cross_entropy_with_logits
    opacity, uncertainty, colour = fine[:, 0].sigmoid(), fine[:, 1], coarse[:, 1:].sigmoid()
    harm = 1 + HARM * (functional.max_pool2d(functional.avg_pool2d(truth, 2), 3, 1, 1) < 0.02)
    harm = harm.repeat_interleave(2, 1).repeat_interleave(2, 2)
    opacity_loss = cross_entropy(fine[:, 0], truth, harm) + (opacity - truth).abs().mean()
    extent_loss = cross_entropy(coarse[:, 0], functional.avg_pool2d(extent, 8))

    near = functional.avg_pool2d(functional.avg_pool2d(layer, 8), 3, 1, 1)
    usual = (near[:, :3] / (near[:, 3:] + 1e-4)).clamp(0, 1).sqrt()
    colour_loss = ((colour - usual).abs() * (8 * near[:, 3:]).clamp(0, 1)).mean()
    tile = functional.interpolate(functional.avg_pool2d(colour[:, :1], 2), scale_factor=16.0, mode="bilinear")
    wire = tile[:, 0] + fine[:, 2].sigmoid() - 0.5
    own = (layer[:, 0] / (truth + 1e-4)).clamp(0, 1).sqrt()
    colour_loss = colour_loss + ((wire - own).abs() * (2 * truth).clamp(max=0.6)).mean()

    through = (1 - opacity).clamp(min=0.05)
    light = (fenced**2 - (1 - through) * (255 * wire.clamp(0, 1)) ** 2) / through
    error = (light.clamp(16, 255**2).sqrt() - clear.clamp(min=4)) ** 2
    error = (error + (NOISE * (1 - through) / through).detach() ** 2) / EVEN_ERROR**2
    picture_loss = (torch.log1p(error) * (1 - uncertainty.sigmoid().detach())).mean()

    # This is least where the odds of the uncertainty equal the expected squared error.
    odds = error.detach().clamp(max=(WORST_ERROR / EVEN_ERROR) ** 2)
    uncertainty_loss = ((1 + odds) * cross_entropy(uncertainty, odds / (1 + odds), reduction="none")).mean()
    return torch.stack(
        [2 * opacity_loss, 0.3 * extent_loss, 1.5 * colour_loss, 1.5 * picture_loss, 0.15 * uncertainty_loss]
    )
