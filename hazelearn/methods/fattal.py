"""Fattal, "Single Image Dehazing": shading and transmission are locally uncorrelated."""

import torch
from torch import Tensor

from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import transmission_bound
from hazelearn.ops.filters import box_filter
from hazelearn.settings.constants import PATCH

_LEAST_COLOR = 0.02
_LEAST_CORRELATION = 0.3


def estimate(photo: Tensor, adjust: Adjust, *, patch: int, airlight_fraction: float) -> Rough:
    found, pixels = brightest_haze(photo, fraction=airlight_fraction, patch=PATCH)
    airlight = adjust(found)
    length = airlight.norm(dim=1, keepdim=True).clamp(min=1e-3)
    along = (photo * airlight).sum(1, keepdim=True) / length
    across = ((photo - along * airlight / length).square().sum(1, keepdim=True) + 1e-10).sqrt()
    usable = (across > _LEAST_COLOR).to(photo.dtype)
    # On one albedo this ratio depends on the shading alone, and not on the transmission.
    shading = (length - along) / across.clamp(min=_LEAST_COLOR)
    share = box_filter(usable, radius=patch // 2).clamp(min=1e-6)

    def covariance(x: Tensor, y: Tensor) -> Tensor:
        moments = box_filter(torch.cat([x * y, x, y], dim=1) * usable, radius=patch // 2) / share
        return moments[:, :1] - moments[:, 1:2] * moments[:, 2:]

    link = covariance(across, shading)
    spread = (covariance(across, across) * covariance(shading, shading)).clamp(min=1e-8).sqrt()
    albedo = covariance(along, shading) / link.clamp(max=-1e-8)
    transmission = 1 - (along - albedo * across) / length
    bound = transmission_bound(photo, airlight, patch=1)
    plausible = (transmission > bound - 0.05) & (transmission < 1.05)
    correlation = (-link / spread).clamp(0, 1)
    weight = usable * plausible * (correlation > _LEAST_CORRELATION) * correlation.square()
    transmission = torch.maximum(transmission, bound).clamp(max=1)
    return Rough(airlight, transmission, weight, maps={"airlight_pixels": pixels})
