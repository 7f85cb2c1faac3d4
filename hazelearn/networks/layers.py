"""The parts that the estimator's network is built from."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

CONTEXT = 96


class OwnRandomness(TorchFunctionMode):
    """Initialise this thread's layers as seed 0 would, without touching the caller's generators."""

    def __init__(self) -> None:
        super().__init__()
        self.generator = torch.Generator().manual_seed(0)

    def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        own = {"generator": self.generator} if "generator" in (kwargs or {}) else {}
        return func(*args, **(kwargs or {}) | own)


def perceptron(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


def pooled(features: Tensor) -> Tensor:
    return torch.cat([features.mean((2, 3)), features.amax((2, 3))], dim=1)


def channels_last(features: Tensor) -> Tensor:
    """Change the memory format, in a way that vmap takes."""
    return features.permute(0, 2, 3, 1).contiguous().permute(0, 3, 1, 2)


class Convolution(nn.Conv2d):
    """With `symmetric`, the kernel equals its mirror image, so flipping commutes with it."""

    symmetric = False

    @property
    def kernel(self) -> Tensor:
        return (self.weight + self.weight.flip(3)) / 2 if self.symmetric else self.weight

    def forward(self, input: Tensor) -> Tensor:
        return self._conv_forward(input, self.kernel, self.bias)


class Block(nn.Module):
    """A residual convolution, shifted by what is known of the whole photo."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spatial = Convolution(width, width, 3, padding=1)
        self.shift = nn.Linear(CONTEXT, width)
        self.mix = nn.Conv2d(width, width, 1)

    def forward(self, features: Tensor, context: Tensor) -> Tensor:
        hidden = F.silu(self.spatial(features) + self.shift(context)[..., None, None])
        return features + self.mix(hidden)
