"""What the network sees: statistics of 6x6 cells, and what the priors make of them."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.filters import box_filter, min_filter
from hazelearn.priors.patch_prior import PatchPrior
from hazelearn.settings.constants import CELL

SIDE = 192
PRIOR_SIZE, PRIOR_PATCH = 96, 3  # one of the prior's patches covers one cell
SCENE_FEATURES, GLOBAL_FEATURES, HAZE_FEATURES, CANDIDATES = 21, 54, 15, 6

_RANKS = [1, 10, 50, 250, 512, 900, 1015]  # among the 1024 cells


def _per_cell(image: Tensor, reduce: str) -> Tensor:
    # Rows first: that reduction runs along contiguous memory.
    rows = getattr(image.unflatten(2, (-1, CELL)), reduce)(3)
    return getattr(rows.mT.contiguous().unflatten(2, (-1, CELL)), reduce)(3).mT.contiguous()


class Cells(NamedTuple):
    low: Tensor
    mean: Tensor
    high: Tensor
    texture: Tensor
    contrast: Tensor

    @classmethod
    def of(cls, photo: Tensor, *, extremes: bool = True, centred: bool = False) -> "Cells":
        """Version-1 weights are not `centred`: they keep the rounding that their results have."""
        mean, grey = _per_cell(photo, "mean"), luma(photo)
        if centred:
            grey = grey - F.interpolate(luma(mean), scale_factor=CELL)
        variance = _per_cell(grey.square(), "mean") - (0 if centred else luma(mean).square())
        texture = (variance.clamp(min=0) + 4e-6).sqrt()
        contrast = (mean.var((2, 3), keepdim=True).mean(1, keepdim=True) + 4e-4).sqrt()
        if not extremes:
            return cls(mean, mean, mean, torch.full_like(texture, 0.02), contrast)
        return cls(_per_cell(photo, "amin"), mean, _per_cell(photo, "amax"), texture, contrast)


def _chroma(image: Tensor) -> Tensor:
    red, green, blue = image.split(1, dim=1)
    return torch.cat([red - blue, green - (red + blue) / 2], dim=1)


def scene_features(cells: Cells) -> Tensor:
    """Describe each cell without knowing the airlight or which way is up."""
    dark = cells.low.amin(1, keepdim=True)
    texture = cells.texture.log() / 1.5 + 2.7
    relative = (cells.mean - cells.mean.mean((2, 3), keepdim=True)) / cells.contrast
    levels = [cells.low, cells.mean, cells.high, dark, min_filter(dark, radius=2)]
    return torch.cat(
        [
            4 * torch.cat(levels, dim=1) - 2,
            8 * _chroma(cells.mean),
            relative,
            2 * _chroma(relative),
            (dark + 0.02).log() + 1.5,
            texture,
            box_filter(texture, radius=2),
        ],
        dim=1,
    )


def global_features(cells: Cells) -> Tensor:
    """Describe the whole photo by quantiles of its cells."""
    dark, bright = cells.low.amin(1, keepdim=True), cells.high.amax(1, keepdim=True)
    maps = torch.cat([cells.low, dark, bright, cells.texture.log() / 6 + 1.2], dim=1)
    quantiles = maps.flatten(2).sort(2).values[..., _RANKS]
    means = cells.mean.mean((2, 3))
    parts = [
        4 * quantiles.flatten(1) - 2,
        (quantiles[:, 3, :4] + 0.01).log() + 2.5,
        4 * means - 2,
        8 * _chroma(means),
        12 * _chroma(quantiles[:, :3, 1]),
        cells.contrast.flatten(1).log() + 2,
    ]
    return torch.cat(parts, dim=1)


def haze_features(
    photo: Tensor, cells: Cells, airlight: Tensor, prior: PatchPrior | None
) -> tuple[Tensor, Tensor]:
    """Return the evidence given an airlight, and the optical depths to choose between."""
    airlight = airlight.clamp(min=0.02)
    dark = (cells.low / airlight).amin(1, keepdim=True)
    bound = -(1 - dark).clamp(min=0.03).log()
    overall = bound.flatten(1).topk(8, largest=False).values.mean(1).view(-1, 1, 1, 1)
    near = box_filter(min_filter(bound, radius=1), radius=1)
    wide = box_filter(min_filter(bound, radius=4), radius=3)
    bounds = torch.cat([bound, near, wide, overall.expand_as(bound)], dim=1)
    candidates = torch.cat([bounds, torch.zeros_like(bound), torch.full_like(bound, 1.5)], dim=1)

    with torch.no_grad():
        if prior is None:
            opinion = torch.zeros_like(cells.mean)
        else:
            t, spread, fit = prior.evidence(F.avg_pool2d(photo, 2), airlight, stride=PRIOR_PATCH)
            opinion = torch.cat([4 * t - 2, 10 * spread - 1.5, (fit / 40 - 2).clamp(min=-3)], dim=1)
    away = cells.mean / airlight - 1
    distance = (away.square().mean(1, keepdim=True) + 4e-4).sqrt()
    rows = torch.linspace(-1, 1, bound.shape[2], dtype=bound.dtype, device=bound.device)
    features = [
        2 * (bounds + 0.02).sqrt() - 1.5,
        3 * away + 1,
        2 * _chroma(away) / (distance + 0.05),
        distance.log() + 1.5,
        (cells.texture / distance).log() / 1.5 + 1.5,
        opinion,
        rows[:, None].expand_as(bound),
    ]
    return torch.cat(features, dim=1), candidates
