"""Twins of the `ops` that the estimator uses, for (C, h, w) arrays of a few thousand cells."""

from functools import cache

import numpy as np
import torch

from hazelearn.ops.filters import averaging
from hazelearn.settings.constants import LUMA

LUMA_ROW = np.array(LUMA, np.float32)
_PAIRS = [0, 0, 0, 1, 1, 2], [0, 1, 2, 1, 2, 2]  # the upper half of a 3x3 matrix


def mean_color(image: np.ndarray) -> np.ndarray:
    return image.mean((1, 2), keepdims=True)


@cache
def _averaging(size: int, radius: int) -> np.ndarray:
    return averaging(size, radius, torch.float32).numpy()


def box_filter(image: np.ndarray, radius: int) -> np.ndarray:
    down, across = (_averaging(side, radius) for side in image.shape[1:])
    return down @ (image @ across.T)


@cache
def _windows(size: int, radius: int) -> np.ndarray:
    return np.clip(np.arange(-radius, radius + 1)[:, None] + np.arange(size), 0, size - 1)


def min_filter(image: np.ndarray, radius: int) -> np.ndarray:
    for _ in range(2):
        image = image.take(_windows(image.shape[1], radius), axis=1).min(1).swapaxes(1, 2)
    return image


def guided_coefficients(source: np.ndarray, guide: np.ndarray, eps: np.ndarray) -> np.ndarray:
    """Fit (h, w) values to a colour guide in windows of radius 1."""
    centre = mean_color(guide)
    guide = guide - centre
    stack = [guide, source[None], guide * source, guide[_PAIRS[0]] * guide[_PAIRS[1]]]
    means = box_filter(np.concatenate(stack), 1)
    mean, level = means[:3], means[3]
    x, y, z = means[4:7] - mean * level
    rr, rg, rb, gg, gb, bb = means[7:] - mean[_PAIRS[0]] * mean[_PAIRS[1]]
    first = np.maximum(rr, 0) + eps
    l21, l31 = rg / first, rb / first
    second = np.maximum(gg - l21 * rg, 0) + eps
    l32 = (gb - l31 * rg) / second
    third = np.maximum(bb - l31 * rb - l32 * l32 * second, 0) + eps
    y = y - l21 * x
    blue = (z - l31 * x - l32 * y) / third
    green = y / second - l32 * blue
    slope = np.array([x / first - l21 * green - l31 * blue, green, blue])
    return box_filter(np.concatenate([slope, [level - (slope * (mean + centre)).sum(0)]]), 1)
