"""The pretrained network whose features the presence network learns. None of its weights are shipped."""

from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_weights

NAME = "timm/resnet18.a1_in1k"
FEATURES = 256


class Teacher(nn.Module):
    """ResNet-18 as far as its third stage. `source` is a name on Hugging Face, or a folder with its weights.

    timm would build it, but needs torchvision, which does not import beside a CPU build of PyTorch.
    """

    def __init__(self, source: str) -> None:
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file

        super().__init__()
        path = Path(source, "model.safetensors")
        weights = load_file(path if path.exists() else hf_hub_download(source, path.name))

        def conv(name: str, norm: str, stride: int = 1) -> nn.Conv2d:
            made, given, size, _ = (weight := weights[f"{name}.weight"]).shape
            mean, variance, scale, shift = (
                weights[f"{norm}.{part}"] for part in ("running_mean", "running_var", "weight", "bias")
            )
            layer = nn.Conv2d(given, made, size, stride, size // 2)
            layer.weight, layer.bias = fuse_conv_bn_weights(weight, None, mean, variance, 1e-5, scale, shift)
            return layer

        self.stem, self.blocks = conv("conv1", "bn1", 2), nn.ModuleList()
        for at in (f"layer{stage}.{block}" for stage in (1, 2, 3) for block in (0, 1)):
            halves = f"{at}.downsample.0.weight" in weights
            short = conv(f"{at}.downsample.0", f"{at}.downsample.1", 2) if halves else nn.Identity()
            first, second = conv(f"{at}.conv1", f"{at}.bn1", 1 + halves), conv(f"{at}.conv2", f"{at}.bn2")
            self.blocks.append(nn.ModuleList([nn.Sequential(first, nn.ReLU(inplace=True), second), short]))

    @torch.no_grad()
    def forward(self, cues: Tensor) -> Tensor:
        """From BGR `presence.cues`, to features at a sixteenth of the size."""
        rgb = cues.flip(1).contiguous(memory_format=torch.channels_last)
        x = functional.max_pool2d(self.stem(rgb), 3, 2, 1).relu_()
        for long, short in map(nn.Module.children, self.blocks):
            x = long(x).add_(short(x)).relu_()
        return x
