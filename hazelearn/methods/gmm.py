"""Transmission from the patch prior alone (Shen's thesis, chapter 3)."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.methods.airlight.unclipped import unclipped_haze
from hazelearn.methods.stages import BY_PRIOR, Adjust, Rough
from hazelearn.ops.dark import transmission_bound
from hazelearn.ops.resize import bounded_size, enlarge, shrink
from hazelearn.priors.patch_prior import Evidence, PatchPrior


def load(files: Sequence[Path]) -> nn.ModuleList:
    return nn.ModuleList(PatchPrior.load(file) for file in files)


def likeliest_evidence(
    priors: Iterable[Any], photo: Tensor, airlight: Tensor, *, printed: bool = False
) -> tuple[Evidence, Tensor]:
    """Return the evidence, at the photo's size, of each photo's likeliest prior, and its index."""
    opinions = []
    for prior in priors:
        small = shrink(photo, bounded_size(photo.shape[-2:], prior.size))
        padded = F.pad(small, [prior.patch // 2] * 4, mode="replicate")
        opinions.append(torch.cat(prior.evidence(padded, airlight, printed=printed), dim=1))
    stacked = torch.stack(opinions)
    best = stacked[:, :, 2].mean((2, 3)).argmax(0)
    chosen = stacked[best, torch.arange(len(photo), device=photo.device)]
    return Evidence(*enlarge(chosen, photo.shape[-2:]).split(1, dim=1)), best


def estimate(
    photo: Tensor,
    adjust: Adjust,
    *,
    model: nn.ModuleList,
    likelihood: str,
    patch: int,
    airlight_fraction: float,
    neutrality: float,
    lift: float,
) -> Rough:
    found, pixels = unclipped_haze(
        photo, fraction=airlight_fraction, patch=patch, neutrality=neutrality, lift=lift
    )
    airlight = adjust(found)
    evidence, _ = likeliest_evidence(model, photo, airlight, printed=likelihood == "printed")
    bound = transmission_bound(photo, airlight, patch=patch)
    maps = {"airlight_pixels": pixels, "selection": torch.full_like(bound, BY_PRIOR)}
    return Rough(airlight, torch.maximum(evidence.transmission, bound), maps=maps)
