"""The dark channel, and the airlight that it points to."""

import torch
from torch import Tensor

from hazelearn.ops.checks import check_image, suits_kernel
from hazelearn.ops.filters import min_filter
from hazelearn.ops.ranks import top_threshold
from hazelearn.settings.constants import AIRLIGHT_FRACTION, PATCH

_ROUNDING = 1e-6  # shrinking leaves equal pixels this far apart


def dark_channel(image: Tensor, *, patch: int = PATCH) -> Tensor:
    """Take the minimum over channels and a patch x patch window, (B, 1, H, W).

    >>> dark_channel(torch.tensor([0.5, 0.25, 1.0]).view(1, 3, 1, 1)).item()
    0.25
    """
    check_image(image)
    if not isinstance(patch, int) or patch < 1 or patch % 2 == 0:
        raise ValueError(f"patch must be an odd number of pixels, such as 15, not {patch!r}.")
    return min_filter(image.amin(1, keepdim=True), radius=patch // 2)


def haziest_pixels(image: Tensor, *, fraction: float, patch: int) -> Tensor:
    """Mark the brightest fraction of the dark channel. Ties all count, so flips change nothing."""
    if not 0 < fraction <= 1:
        raise ValueError(f"fraction must be above 0 and at most 1, not {fraction}.")
    dark = dark_channel(image.detach(), patch=patch)
    return dark >= top_threshold(dark.flatten(2), fraction)[..., None] - _ROUNDING


def mean_color(image: Tensor, mask: Tensor) -> Tensor:
    """Average the marked pixels, (B, C, 1, 1)."""
    share = mask / mask.sum((2, 3), keepdim=True)
    return (image * share).sum((2, 3), keepdim=True).to(image.dtype)


def brightest_color(image: Tensor, mask: Tensor) -> Tensor:
    """Return the colour of the most intense marked pixel, (B, C, 1, 1)."""
    if suits_kernel(image) and len(image) == 1:  # few are marked, so look at those alone
        image = image.flatten(2)[..., mask.numpy().ravel().nonzero()[0], None]
        mask = torch.ones_like(image[:, :1], dtype=torch.bool)
    intensity = torch.where(mask, image.detach().sum(1, keepdim=True), -torch.inf)
    return mean_color(image, intensity == intensity.amax((2, 3), keepdim=True))


def estimate_airlight(
    hazy: Tensor, *, fraction: float = AIRLIGHT_FRACTION, patch: int = PATCH
) -> Tensor:
    """Pick the most intense pixel among the brightest fraction of the dark channel, (B, 3, 1, 1).

    >>> estimate_airlight(torch.full((1, 3, 4, 4), 0.5)).flatten()
    tensor([0.5000, 0.5000, 0.5000])
    """
    return brightest_color(hazy, haziest_pixels(hazy, fraction=fraction, patch=patch))


def transmission_bound(hazy: Tensor, airlight: Tensor, *, patch: int) -> Tensor:
    """Return the lowest transmission that keeps a patch's radiance non-negative."""
    return (1 - dark_channel(hazy / airlight.clamp(min=1e-3), patch=patch)).clamp(0, 1)
