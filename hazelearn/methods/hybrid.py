"""The dark channel and the patch prior, each where it can be trusted (Shen's thesis, chapter 4)."""

import torch
from torch import Tensor, nn

from hazelearn.methods.airlight.unclipped import unclipped_haze
from hazelearn.methods.gmm import likeliest_evidence, load
from hazelearn.methods.stages import BY_DARK_POINT, BY_PRIOR, UNDECIDED, Adjust, Rough
from hazelearn.ops.dark import dark_channel
from hazelearn.ops.filters import max_filter
from hazelearn.ops.tone import quantile

__all__ = ["estimate", "load"]

_DARKEST_SHARE = 0.02
_NEAR_AIRLIGHT = 0.85
_LEAST_TEXTURE = 0.07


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
    omega: float,
    saturation: float,
    dark_margin: float,
    use_gmm: bool,
    most_spread: float,
    gmm_weight: float,
) -> Rough:
    found, pixels = unclipped_haze(
        photo, fraction=airlight_fraction, patch=patch, neutrality=neutrality, lift=lift
    )
    airlight = adjust(found)
    relative = photo / airlight.clamp(min=1e-3)
    dark = dark_channel(relative, patch=patch).clamp(max=1)
    darkest = quantile(dark.flatten(2), _DARKEST_SHARE)[..., None]
    purity = 1 - relative.amin(1, keepdim=True) / relative.amax(1, keepdim=True).clamp(min=1e-3)
    # Saturation misses a neutral shadow, so being near the photo's darkest counts as well.
    has_dark_point = (max_filter(purity, radius=patch // 2) > saturation) | (
        dark <= darkest + dark_margin * (1 - darkest)
    )
    transmission, weight = 1 - omega * dark, has_dark_point.to(photo.dtype)
    selection = torch.where(has_dark_point, BY_DARK_POINT, UNDECIDED)
    if use_gmm:
        evidence, _ = likeliest_evidence(model, photo, airlight, printed=likelihood == "printed")
        # A flat patch, or one like the airlight, fits any low t, however narrow its posterior.
        texture = max_filter(relative.amin(1, keepdim=True), radius=patch // 2) - dark
        confident = (evidence.spread < most_spread * evidence.transmission) & ~has_dark_point
        confident &= (dark < _NEAR_AIRLIGHT) & (texture > _LEAST_TEXTURE)
        # Removing too much haze looks worse than too little, so doubt counts upwards.
        opinion = evidence.transmission + evidence.spread
        opinion = torch.maximum(torch.minimum(opinion, 1 - darkest), transmission)
        transmission = torch.where(confident, opinion, transmission)
        weight = torch.where(confident, gmm_weight, weight)
        selection = torch.where(confident, BY_PRIOR, selection)
    maps = {"airlight_pixels": pixels, "selection": selection}
    return Rough(airlight, transmission, weight, maps=maps)
