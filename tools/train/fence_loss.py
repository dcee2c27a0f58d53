"""How wrong the network is, judged mostly by the picture that its matte would restore."""

import torch
from torch import Tensor
from torch.nn import functional

EVEN_ERROR = 12.0
"""Grey levels: the error of an unmixed pixel at which its doubt is a half."""
WORST_ERROR = 60.0
NOISE = 2.0
"""Grey levels, which unmixing amplifies."""
HARM = 1.0
"""Opacity that is drawn well away from any wire counts so many times more: it smears the scene."""


def losses(
    fine: Tensor, coarse: Tensor, layer: Tensor, extent: Tensor, probe: Tensor, channel: Tensor
) -> Tensor:
    """The terms to be summed: opacity, extent, colour, the unmixed picture, and the doubt in it.

    `channel` is (n, 3), with a 1 for the colour that `probe` is in.
    """
    truth, cross_entropy = layer[:, 3].clamp(0, 1), functional.binary_cross_entropy_with_logits
    opacity, doubt, colour = fine[:, 0].sigmoid(), fine[:, 1], coarse[:, 1:].sigmoid()
    harm = 1 + HARM * (functional.max_pool2d(functional.avg_pool2d(truth, 2), 3, 1, 1) < 0.02)
    harm = harm.repeat_interleave(2, 1).repeat_interleave(2, 2)
    opacity_loss = cross_entropy(fine[:, 0], truth, harm) + (opacity - truth).abs().mean()
    extent_loss = cross_entropy(coarse[:, 0], functional.avg_pool2d(extent, 8))

    near = functional.avg_pool2d(functional.avg_pool2d(layer, 8), 3, 1, 1)
    paint = (near[:, :3] / (near[:, 3:] + 1e-4)).clamp(0, 1).sqrt()
    colour_loss = ((colour - paint).abs() * (8 * near[:, 3:]).clamp(0, 1)).mean()

    wire = (colour * channel[..., None, None]).sum(1, keepdim=True)
    wire = 255 * functional.interpolate(wire, scale_factor=8.0, mode="bilinear")[:, 0]
    through = (1 - opacity).clamp(min=0.05)
    light = (probe[:, 0] ** 2 - (1 - through) * wire**2) / through
    error = (light.clamp(16, 255**2).sqrt() - probe[:, 1].clamp(min=4)) ** 2
    error = (error + (NOISE * (1 - through) / through).detach() ** 2) / EVEN_ERROR**2
    picture_loss = (torch.log1p(error) * (1 - doubt.sigmoid().detach())).mean()

    # This is least where the odds of the doubt equal the expected squared error.
    odds = error.detach().clamp(max=(WORST_ERROR / EVEN_ERROR) ** 2)
    doubt_loss = ((1 + odds) * cross_entropy(doubt, odds / (1 + odds), reduction="none")).mean()
    return torch.stack(
        [2 * opacity_loss, extent_loss, 2.5 * colour_loss, 1.5 * picture_loss, 0.12 * doubt_loss]
    )
