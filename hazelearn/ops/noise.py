"""Measuring a photo's noise on short runs of its full-size pixels, which shrinking would hide."""

from functools import lru_cache
from typing import Any

import torch
from torch import Tensor

_ROWS, _RUNS, _RUN = 24, 4, 24  # runs in each row, and pixels in each run
_CALMEST = 8  # runs; the rest are taken to show structure as well
_BIAS = 0.8  # the calmest runs of pure noise show this share of it
_UNCLIPPED = 0.47  # a run's mean lies this close to mid-grey


def sample_places(height: Any, width: Any, device: Any = None) -> tuple[Tensor, Tensor]:
    """Choose rows and columns, alike from both sides. Sizes are numbers or (B, 1) tensors."""
    rows = (2 * torch.arange(_ROWS, device=device) + 1) * height // (2 * _ROWS)
    index = torch.arange(_RUNS // 2 * _RUN, device=device)
    left = ((2 * (index // _RUN) + 1) * width // (2 * _RUNS) + index % _RUN) % width
    return rows, torch.cat([left, width - 1 - left], dim=-1)


@lru_cache(maxsize=16)
def array_places(height: int, width: int) -> Any:
    """Return `sample_places` as an index for an (H, W, ...) array."""
    rows, columns = sample_places(height, width, "cpu")
    return rows.numpy()[:, None], columns.numpy()


def sampled(images: Tensor) -> Tensor:
    rows, columns = sample_places(images.shape[2], images.shape[3], images.device)
    return images[:, :, rows[:, None], columns]


def noise_level(samples: Tensor) -> Tensor:
    """Estimate the standard deviation of white noise, as (B, 1, 1, 1), from `sampled` pixels."""
    runs = samples.detach().reshape(samples.shape[0], -1, _ROWS * _RUNS, _RUN)
    bends = runs[..., :-2] + runs[..., 2:] - 2 * runs[..., 1:-1]  # six times the noise's variance
    clipped = (runs.mean((1, 3)) - 0.5).abs() > _UNCLIPPED
    energy = torch.where(clipped, 1.0, bends.square().mean((1, 3)))
    calmest = energy.topk(_CALMEST, largest=False).values.mean(1)
    return (calmest / (6 * _BIAS**2)).sqrt().view(-1, 1, 1, 1)
