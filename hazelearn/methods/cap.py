"""Zhu, Mai and Shao, "A Fast Single Image Haze Removal Algorithm Using Color Attenuation Prior"."""

import torch
from torch import Tensor

from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import haziest_pixels

_OFFSET, _PER_VALUE, _PER_SATURATION = 0.121779, 0.959710, -0.780245
_BRIGHTEST = 20  # pixels


def _brightest(photo: Tensor, among: Tensor) -> Tensor:
    """Mark the few brightest of the marked pixels. Ties all count, so flips change nothing."""
    brightness = torch.where(among, photo.detach().square().sum(1, keepdim=True), -1)
    count = min(_BRIGHTEST, brightness[0].numel())
    least = brightness.flatten(1).topk(count, sorted=False).values.amin(1)
    return among & (brightness >= least.view(-1, 1, 1, 1))


def estimate(
    photo: Tensor, adjust: Adjust, *, patch: int, scattering: float, airlight_fraction: float
) -> Rough:
    value = photo.amax(1, keepdim=True)
    saturation = (value - photo.amin(1, keepdim=True)) / value.clamp(min=1e-6)
    depth = _OFFSET + _PER_VALUE * value + _PER_SATURATION * saturation
    # The minimum over a patch keeps small white things from passing for the farthest.
    pixels = haziest_pixels(depth, fraction=airlight_fraction, patch=patch)
    airlight = adjust((photo * _brightest(photo, pixels)).amax((2, 3), keepdim=True))
    thickness = scattering * depth
    transmission = (-thickness.clamp(min=0)).exp()
    return Rough(airlight, transmission, thickness=thickness, maps={"airlight_pixels": pixels})
