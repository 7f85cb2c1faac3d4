"""Colour errors."""

import torch
from torch import Tensor

from hazelearn.metrics.checks import comparable
from hazelearn.ops.checks import check_image, without_autocast
from hazelearn.ops.color import rgb_to_hsi, rgb_to_lab

NEUTRAL_CHROMA = 0.04  # about ten 8-bit levels between the highest and the lowest channel
_STRIP_PIXELS = 2**16


def hue_error(result: Tensor, truth: Tensor) -> Tensor:
    """Return the mean angle between HSI hues in degrees, where neither pixel is near neutral.

    An image with no such pixel scores 0.

    >>> red = torch.tensor([1.0, 0.0, 0.0]).view(1, 3, 1, 1)
    >>> hue_error(red, red.flip(1))
    tensor([120.])
    """
    result, truth = comparable(result, truth)
    turn = (rgb_to_hsi(result)[:, 0] - rgb_to_hsi(truth)[:, 0]).abs()
    chroma = torch.minimum(result.amax(1) - result.amin(1), truth.amax(1) - truth.amin(1))
    colored = chroma > NEUTRAL_CHROMA
    return (turn.minimum(360 - turn) * colored).sum((1, 2)) / colored.sum((1, 2)).clamp(min=1)


def saturation_error(result: Tensor, truth: Tensor) -> Tensor:
    """Return the mean difference in HSI saturation; above 0 the result is oversaturated."""
    result, truth = comparable(result, truth)
    return (rgb_to_hsi(result)[:, 1] - rgb_to_hsi(truth)[:, 1]).mean((1, 2))


def _root(value: Tensor) -> Tensor:
    return (value + 1e-20).sqrt()  # the offset keeps the gradient finite at 0


def _vividness(chroma: Tensor) -> Tensor:
    seventh = chroma.clamp(min=0.1).square().square() * chroma**3
    return _root(seventh / (seventh + 25.0**7))


def lab_difference(first: Tensor, second: Tensor) -> Tensor:
    """Return CIEDE2000 per pixel for two (B, 3, H, W) CIELAB images."""
    light, a, b = torch.stack([first, second]).unbind(2)
    a = a * (1.5 - _vividness(_root(a * a + b * b).mean(0)) / 2)
    chroma = _root(a * a + b * b)
    hue = torch.atan2(b, torch.where((a == 0) & (b == 0), 1.0, a)).rad2deg() % 360
    turn = hue[1] - hue[0]
    turn = turn - 360 * (turn / 360).round()
    mean_hue, mean_chroma = (hue[0] + turn / 2) % 360, chroma.mean(0)

    def cos(multiple: int, degrees: float) -> Tensor:
        return (multiple * mean_hue + degrees).deg2rad().cos()

    shape = 1 - 0.17 * cos(1, -30) + 0.24 * cos(2, 0) + 0.32 * cos(3, 6) - 0.2 * cos(4, -63)
    from_mid = (light.mean(0) - 50).square()
    by_light = (light[1] - light[0]) / (1 + 0.015 * from_mid / (20 + from_mid).sqrt())
    by_chroma = (chroma[1] - chroma[0]) / (1 + 0.045 * mean_chroma)
    by_hue = 2 * _root(chroma[0] * chroma[1]) * (turn / 2).deg2rad().sin()
    by_hue = by_hue / (1 + 0.015 * mean_chroma * shape)
    blueness = (-((mean_hue - 275) / 25).square().clamp(max=50)).exp()
    rotation = -2 * _vividness(mean_chroma) * (60 * blueness).deg2rad().sin()
    return _root(by_light**2 + by_chroma**2 + by_hue**2 + rotation * by_chroma * by_hue)


def ciede2000(result: Tensor, truth: Tensor) -> Tensor:
    """Return the mean CIEDE2000 difference between sRGB images."""
    result, truth = comparable(result, truth)
    check_image(result, "result", channels=(3,))
    rows = max(1, _STRIP_PIXELS // result.shape[3])
    strips = zip(result.split(rows, dim=2), truth.split(rows, dim=2), strict=True)
    with without_autocast(result.device.type):
        sums = [lab_difference(rgb_to_lab(x), rgb_to_lab(y)).sum((1, 2)) for x, y in strips]
    return torch.stack(sums).sum(0) / result[0, 0].numel()
