"""Changes of size that commute with flips."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.kernels.taps import area_taps


def _resample(image: Tensor, dim: int, size: int) -> Tensor:
    if image.shape[dim] == size:
        return image
    places, shares = area_taps(image.shape[dim], size)
    indices = torch.tensor(places, device=image.device)
    weights = torch.tensor(shares, dtype=image.dtype, device=image.device)
    weights = weights if dim == -1 else weights[..., None]
    result = image.index_select(dim, indices[:, 0]) * weights[:, 0]
    for tap in range(1, places.shape[1]):
        result = torch.addcmul(result, image.index_select(dim, indices[:, tap]), weights[:, tap])
    return result


def shrink(image: Tensor, size: tuple[int, ...]) -> Tensor:
    """Resample to (height, width), each new pixel being the mean of the area it covers."""
    return _resample(_resample(image, -2, size[0]), -1, size[1])


def enlarge(image: Tensor, size: tuple[int, ...]) -> Tensor:
    """Resample to (height, width) bilinearly."""
    if image.shape[-2:] == tuple(size):
        return image
    return F.interpolate(image, size=tuple(size), mode="bilinear", align_corners=False)


def bounded_size(size: tuple[int, ...], side: int | None) -> tuple[int, int]:
    """Scale (height, width) down to about side² pixels. An area, so that panoramas keep rows."""
    height, width = size
    scale = 1.0 if side is None else min(1.0, side / (height * width) ** 0.5)
    return max(1, round(height * scale)), max(1, round(width * scale))
