"""Telling grain from structure, so that recovery amplifies only the second.

Grain is whatever lies close to a smooth base: noise, JPEG blocks and banding.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.checks import suits_kernel
from hazelearn.ops.color import luma
from hazelearn.ops.filters import box_filter
from hazelearn.ops.resize import enlarge
from hazelearn.ops.tone import ramp
from hazelearn.settings.constants import (
    CALM_CONTRAST,
    GRAIN_LIMITS,
    NOISE_CEILING,
    NOISE_SHARE,
    SMOOTHING_RADIUS,
)


def _inner(plane: Tensor) -> Tensor:
    """Repeat the values whose windows are whole: at a border, a mere slope looks like structure."""
    margin = SMOOTHING_RADIUS
    return F.pad(plane[..., margin:-margin, margin:-margin], (margin,) * 4, mode="replicate")


def _compiled_mean(image: Tensor, *, radius: int) -> Tensor:
    from hazelearn.kernels.windows import narrow_mean

    return torch.from_numpy(narrow_mean(image.detach().numpy(), radius))


def structure_of(photo: Tensor) -> tuple[Tensor, Tensor]:
    """Smooth a small photo, and map the RMS contrast of its structure.

    Noise has a known, small share of its energy in the coarser of two bands. Structure has more.
    """
    mean = _compiled_mean if suits_kernel(photo, pixels=0) else box_filter
    grey, smooth = luma(photo), mean(photo, radius=SMOOTHING_RADIUS)
    soft = mean(grey, radius=1)
    bands = _inner(torch.cat([grey - soft, soft - luma(smooth)], dim=1))
    fine, coarse = mean(bands.square(), radius=2).split(1, dim=1)
    energy = coarse + NOISE_SHARE * (fine - 2 * fine.clamp(max=NOISE_CEILING**2))
    return smooth, energy.clamp(min=1e-10).sqrt()


def calmness(contrast: Tensor) -> Tensor:
    return ramp(contrast, *CALM_CONTRAST[::-1])


def grain_map(photo: Tensor, smooth: Tensor, contrast: Tensor) -> Tensor:
    """Return the base's three channels and the calmness, given a photo's `structure_of`."""
    calm = calmness(contrast)
    return torch.cat([torch.lerp(photo, smooth, calm), calm], dim=1)


def grain_of(image: Tensor, grain: Tensor) -> Tensor:
    """Return the part of an image that is grain: Tukey's biweight of its distance to the base."""
    full = enlarge(grain, image.shape[-2:])
    residue = image - full[:, :3]
    limit = GRAIN_LIMITS[0] + (GRAIN_LIMITS[1] - GRAIN_LIMITS[0]) * full[:, 3:]
    distance = residue.square().mean(1, keepdim=True) / limit.square()
    return residue * (1 - distance).clamp(min=0).square()
