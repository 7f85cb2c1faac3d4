"""Berman, Treibitz and Avidan, "Air-light Estimation using Haze-Lines"."""

import numpy as np
import torch
from torch import Tensor

from hazelearn.kernels.votes import apex_votes

_MOST_COLORS = 1000
_CELLS = (64, 48, 40, 32, 28, 24, 20, 16, 13, 10)  # per channel; the last always gives few enough
# The authors' candidates for red, green and blue.
_LEVELS = tuple(np.arange(low, 101, 2) / 100 for low in (0, 5, 10))


def _palette(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce (3, N) pixels to the mean colours of the cells they fill, and each one's share."""
    for side in _CELLS:
        red, green, blue = (pixels * side).astype(np.int64).clip(0, side - 1)
        cell = (red * side + green) * side + blue
        counts = np.bincount(cell)
        if np.count_nonzero(counts) <= _MOST_COLORS:
            break
    filled = counts > 0
    sums = np.stack([np.bincount(cell, channel)[filled] for channel in pixels], axis=1)
    return sums / counts[filled, None], counts[filled] / len(cell)


def _winner(pixels: np.ndarray) -> np.ndarray:
    colors, shares = _palette(pixels)
    red_green, red_blue, green_blue = (
        apex_votes(colors[:, [i, j]], shares, _LEVELS[i], _LEVELS[j])
        for i, j in ((0, 1), (0, 2), (1, 2))
    )
    votes = red_green[:, :, None] * red_blue[:, None] * green_blue
    if not votes.any():  # no two colours share a line
        return pixels.max(1)
    best = np.unravel_index(votes.argmax(), votes.shape)
    return np.array([levels[index] for levels, index in zip(_LEVELS, best, strict=True)])


def voted_airlight(photo: Tensor) -> Tensor:
    """Return the colour that most haze-lines point to, (B, 3, 1, 1). It passes no gradient."""
    found = [_winner(pixels) for pixels in photo.detach().flatten(2).cpu().double().numpy()]
    return torch.from_numpy(np.stack(found)).to(photo)[..., None, None]
