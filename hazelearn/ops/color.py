"""Colour spaces. Images are (B, 3, H, W) sRGB in [0, 1]."""

import math

import torch
from torch import Tensor

from hazelearn.ops.checks import check_image, full_precision
from hazelearn.settings.constants import LUMA

_CB_RANGE, _CR_RANGE = 2 * (1 - LUMA[2]), 2 * (1 - LUMA[0])
_RGB_TO_XYZ = (
    (0.412453, 0.357580, 0.180423),
    (0.212671, 0.715160, 0.072169),
    (0.019334, 0.119193, 0.950227),
)
_D65 = (0.95047, 1.0, 1.08883)


def luma(image: Tensor) -> Tensor:
    """Return the BT.601 luma, (B, 1, H, W)."""
    red, green, blue = image.split(1, dim=1)
    return (red * LUMA[0]).add(green, alpha=LUMA[1]).add(blue, alpha=LUMA[2])


@full_precision
def rgb_to_ycbcr(image: Tensor) -> Tensor:
    """Convert to full-range BT.601: Y in [0, 1], Cb and Cr in [-0.5, 0.5].

    >>> rgb_to_ycbcr(torch.tensor([1.0, 0.0, 0.0]).view(1, 3, 1, 1)).flatten()
    tensor([ 0.2990, -0.1687,  0.5000])
    """
    check_image(image, channels=(3,))
    y = luma(image)
    return torch.cat([y, (image[:, 2:] - y) / _CB_RANGE, (image[:, :1] - y) / _CR_RANGE], dim=1)


@full_precision
def ycbcr_to_rgb(image: Tensor) -> Tensor:
    """Invert `rgb_to_ycbcr`."""
    check_image(image, channels=(3,))
    y, cb, cr = image.split(1, dim=1)
    red, blue = y + _CR_RANGE * cr, y + _CB_RANGE * cb
    return torch.cat([red, (y - LUMA[0] * red - LUMA[2] * blue) / LUMA[1], blue], dim=1)


@full_precision
def rgb_to_hsi(image: Tensor) -> Tensor:
    """Convert to hue in degrees, saturation 1 - min / mean, and mean intensity.

    Neutral pixels have hue 0 and saturation 0.

    >>> rgb_to_hsi(torch.tensor([0.2, 0.8, 0.2]).view(1, 3, 1, 1)).flatten()
    tensor([120.0000,   0.5000,   0.4000])
    """
    check_image(image, channels=(3,))
    red, green, blue = image.split(1, dim=1)
    x, y = (red - green) + (red - blue), math.sqrt(3) * (green - blue)
    hue = torch.atan2(y, torch.where((x == 0) & (y == 0), 1.0, x)).rad2deg() % 360
    intensity = image.mean(1, keepdim=True)
    saturation = (intensity - image.amin(1, keepdim=True)) / intensity.clamp(min=1e-8)
    return torch.cat([hue, saturation, intensity], dim=1)


@full_precision
def hsi_to_rgb(image: Tensor) -> Tensor:
    """Invert `rgb_to_hsi`."""
    check_image(image, channels=(3,))
    hue, saturation, intensity = image.split(1, dim=1)
    direction = (hue - image.new_tensor([0, 120, 240]).view(3, 1, 1)).deg2rad().cos()
    return intensity * (1 - saturation * direction / direction.amin(1, keepdim=True))


def srgb_to_linear(image: Tensor) -> Tensor:
    curved = ((image.clamp(min=0.04045) + 0.055) / 1.055) ** 2.4
    return torch.where(image > 0.04045, curved, image / 12.92)


def linear_to_srgb(image: Tensor) -> Tensor:
    curved = 1.055 * image.clamp(min=0.0031308) ** (1 / 2.4) - 0.055
    return torch.where(image > 0.0031308, curved, image * 12.92)


def rgb_to_lab(image: Tensor) -> Tensor:
    """Convert to CIELAB under D65."""
    matrix = image.new_tensor(_RGB_TO_XYZ) / image.new_tensor(_D65)[:, None]
    xyz = torch.einsum("ij,bjhw->bihw", matrix, srgb_to_linear(image))
    knee = (6 / 29) ** 3
    roots = torch.where(xyz > knee, xyz.clamp(min=knee) ** (1 / 3), xyz * 841 / 108 + 4 / 29)
    x, y, z = roots.split(1, dim=1)
    return torch.cat([116 * y - 16, 500 * (x - y), 200 * (y - z)], dim=1)
