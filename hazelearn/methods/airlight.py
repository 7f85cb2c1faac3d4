"""The airlight rules that several estimators share. Each also returns the pixels it drew on."""

import torch
from torch import Tensor

from hazelearn.ops.dark import brightest_color, haziest_pixels, mean_color


def brightest_haze(photo: Tensor, *, fraction: float, patch: int) -> tuple[Tensor, Tensor]:
    """Follow He, Sun and Tang: the most intense of the haziest pixels."""
    pixels = haziest_pixels(photo, fraction=fraction, patch=patch)
    return brightest_color(photo, pixels), pixels


def steady_haze(
    photo: Tensor, *, fraction: float, patch: int, neutrality: float, lift: float
) -> tuple[Tensor, Tensor]:
    """Average the haziest pixels. Unless haze is opaque they are too dark and too coloured."""
    pixels = haziest_pixels(photo, fraction=fraction, patch=patch)
    color = mean_color(photo, pixels)
    color = torch.lerp(color, color.amax(1, keepdim=True), neutrality)
    return color + lift * (1 - color.amax(1, keepdim=True)), pixels
