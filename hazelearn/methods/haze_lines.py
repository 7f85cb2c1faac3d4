"""Berman, Treibitz and Avidan, "Non-Local Image Dehazing"."""

import math

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.airlight.voted import voted_airlight
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import transmission_bound
from hazelearn.settings.constants import AIRLIGHT_FRACTION, PATCH

_FULL_LINE = 50  # pixels; the farthest of fewer is unlikely to be haze-free
_LEAST_RATIO = 0.1
_VEIL = 0.06  # the authors leave haze by a factor of 1.06, which adds this much airlight


def _nearest_line(away: Tensor, lines: int) -> Tensor:
    """Label (B, 3, N) offsets by the nearest of evenly spread directions, a Fibonacci lattice."""
    steps = np.arange(lines) + 0.5
    z, angle = 1 - 2 * steps / lines, math.pi * (1 + math.sqrt(5)) * steps
    ring = np.sqrt(1 - z**2)
    tree = KDTree(np.stack([ring * np.cos(angle), ring * np.sin(angle), z], axis=1))
    directions = torch.nn.functional.normalize(away.detach(), dim=1).mT.cpu().numpy()
    return torch.from_numpy(tree.query(directions)[1]).to(away.device, torch.long)


def _airlight(photo: Tensor, patch: int | None, fraction: float | None) -> tuple[Tensor, Tensor]:
    if patch is None and fraction is None:
        return voted_airlight(photo), torch.zeros_like(photo[:, :1], dtype=torch.bool)
    return brightest_haze(photo, fraction=fraction or AIRLIGHT_FRACTION, patch=patch or PATCH)


def estimate(
    photo: Tensor, adjust: Adjust, *, lines: int, patch: int | None, airlight_fraction: float | None
) -> Rough:
    found, pixels = _airlight(photo, patch, airlight_fraction)
    airlight = adjust(found)
    away = (photo - airlight).flatten(2)
    line, radius = _nearest_line(away, lines), (away.square().sum(1) + 1e-12).sqrt()

    def per_line(values: Tensor, reduce: str) -> Tensor:
        table = values.new_zeros(len(values), lines)
        return table.scatter_reduce(1, line, values, reduce, include_self=False).gather(1, line)

    spread = (per_line((radius - per_line(radius, "mean")).square(), "mean") + 1e-12).sqrt()
    members = per_line(torch.ones_like(radius), "sum")
    # A line whose pixels all lie at one distance says nothing of where its clear end is.
    weight = (3 * (spread / spread.amax(1, keepdim=True) - 0.1)).clamp(0.003, 1)
    weight = weight * (members / _FULL_LINE).clamp(max=1)
    bound = transmission_bound(photo, airlight, patch=1)
    ratio = (radius / per_line(radius, "amax")).clamp(min=_LEAST_RATIO).view_as(bound)
    maps = {"airlight_pixels": pixels}
    return Rough(airlight, ratio.maximum(bound), weight.view_as(bound), maps=maps, veil=_VEIL)
