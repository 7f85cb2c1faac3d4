"""Zhu, Mai and Shao, "A Fast Single Image Haze Removal Algorithm Using Color Attenuation Prior"."""

from torch import Tensor

from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import brightest_color, haziest_pixels
from hazelearn.ops.filters import min_filter

_OFFSET, _PER_VALUE, _PER_SATURATION = 0.121779, 0.959710, -0.780245
_HIGHEST_TRANSMISSION = 0.9


def estimate(
    photo: Tensor, adjust: Adjust, *, patch: int, scattering: float, airlight_fraction: float
) -> Rough:
    value = photo.amax(1, keepdim=True)
    saturation = (value - photo.amin(1, keepdim=True)) / value.clamp(min=1e-6)
    depth = _OFFSET + _PER_VALUE * value + _PER_SATURATION * saturation
    depth = min_filter(depth, radius=patch // 2)
    pixels = haziest_pixels(depth, fraction=airlight_fraction, patch=1)
    transmission = (-scattering * depth).exp().clamp(max=_HIGHEST_TRANSMISSION)
    airlight = adjust(brightest_color(photo, pixels))
    return Rough(airlight, transmission, maps={"airlight_pixels": pixels})
