"""Layers with their weights laid out for matrix products. Features are (h, w, C)."""

from functools import cache
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from hazelearn.kernels.layers import LANES, affine, panels_of, symmetric_convolution
from hazelearn.kernels.threads import product
from hazelearn.ops.resize import enlarge


def sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def silu(values: np.ndarray) -> np.ndarray:
    return F.silu(torch.from_numpy(values)).numpy()


def softmax(values: np.ndarray) -> np.ndarray:
    """Normalise along the first axis."""
    weights = np.exp(values - values.max(0))
    return weights / weights.sum(0)


def halved(features: np.ndarray) -> np.ndarray:
    """Average 2x2 cells."""
    rows = features[::2] + features[1::2]
    return 0.25 * (rows[:, ::2] + rows[:, 1::2])


@cache
def _doubling(size: int) -> np.ndarray:
    identity = torch.eye(size, dtype=torch.float32, device="cpu")[None, None]
    return enlarge(identity, (2 * size, size))[0, 0].numpy()


def doubled(features: np.ndarray) -> np.ndarray:
    """Enlarge bilinearly."""
    height, width, channels = features.shape
    wide = (_doubling(width) @ features).reshape(height, -1)
    return product(_doubling(height), wide).reshape(2 * height, 2 * width, channels)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().numpy().copy()


class Dense:
    """A linear layer, or a convolution that is given each output's window as one vector."""

    def __init__(self, layer: Any) -> None:
        weight = getattr(layer, "kernel", layer.weight).movedim((0, 1), (-1, -2))
        self.weight, self.bias = _array(weight.flatten(0, -2)), _array(layer.bias)
        self.panels = panels_of(self.weight)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        if inputs.ndim == 1:
            return inputs @ self.weight + self.bias
        height, width, channels = inputs.shape
        out = np.zeros((height * width, LANES * len(self.panels)), np.float32)
        affine(np.ascontiguousarray(inputs).reshape(-1, channels), self.panels, self.bias, out)
        return out.reshape(height, width, -1)[..., : len(self.bias)]


class Perceptron:
    def __init__(self, stack: nn.Sequential) -> None:
        self.first, self.last = Dense(stack[0]), Dense(stack[-1])

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return self.last(silu(self.first(inputs)))


def squares(features: np.ndarray) -> np.ndarray:
    """Join each 2x2 cells into one vector."""
    rows, columns = (side // 2 for side in features.shape[:2])
    return features.reshape(rows, 2, columns, -1).swapaxes(1, 2).reshape(rows, columns, -1)


class Block:
    def __init__(self, block: Any) -> None:
        self.shift, self.mix = Dense(block.shift), Dense(block.mix)
        self.shift.bias += _array(block.spatial.bias)
        rows = _array(block.spatial.kernel[..., :2].permute(2, 3, 1, 0).flatten(1, 2))
        self.panels = np.array([panels_of(row) for row in rows])

    def __call__(self, features: np.ndarray, context: np.ndarray) -> np.ndarray:
        height, width, channels = features.shape
        folded = np.zeros(((height + 2) * width, 2 * channels), np.float32)
        hidden = np.empty((height * width, channels), np.float32)
        symmetric_convolution(features, self.panels, self.shift(context), folded, hidden)
        result = self.mix(silu(hidden).reshape(features.shape))
        result += features
        return result
