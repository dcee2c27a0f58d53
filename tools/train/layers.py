"""The parts of both networks: plain convolutions, which OpenCV's `dnn` runs quickly."""

from torch import Tensor, nn


def conv_relu(given: int, made: int, stride: int = 1, size: int = 3) -> nn.Sequential:
    conv = nn.Conv2d(given, made, size, stride, (size - 1) // 2)
    nn.init.kaiming_normal_(conv.weight, a=0.6)
    return nn.Sequential(conv, nn.ReLU(inplace=True))


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.conv = conv_relu(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.conv(x)
