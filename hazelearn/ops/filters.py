"""Square-window filters. Windows are cut off at the border."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.checks import check_image, check_radius, full_precision, suits_kernel
from hazelearn.ops.tracing import fixed, tracing

_POOLED_RADIUS = 4  # ONNX Runtime's average costs as much as its window is wide
_SMALL_SIDE = 48  # up to here, two matrix products beat the dozen passes of running sums


def _padded(image: Tensor, dim: int, radius: int, value: float) -> Tensor:
    return F.pad(image, (radius, radius) if dim == -1 else (0, 0, radius, radius), value=value)


def _reach(radius: int, size: int) -> int:
    return min(radius, size - 1) if fixed(size) else radius


def _running_min(image: Tensor, dim: int, radius: int) -> Tensor:
    radius = _reach(radius, image.shape[dim])
    result, covered = _padded(image, dim, radius, torch.inf), 1
    while covered < 2 * radius + 1:
        shift = min(covered, 2 * radius + 1 - covered)
        length = result.shape[dim] - shift
        result = torch.minimum(result.narrow(dim, 0, length), result.narrow(dim, shift, length))
        covered += shift
    return result


def _running_mean(image: Tensor, dim: int, radius: int) -> Tensor:
    # Sums of doubling length keep float32 accurate, where a cumulative sum would not.
    size = image.shape[dim]
    radius = _reach(radius, size)
    window = 2 * radius + 1
    block = _padded(image, dim, radius, 0.0)
    total, start, span = block.narrow(dim, 0, size), 1, 1
    while 2 * span <= window:
        length = block.shape[dim] - span
        block = block.narrow(dim, 0, length) + block.narrow(dim, span, length)
        span *= 2
        if window & span:
            total = total + block.narrow(dim, start, size)
            start += span
    place = torch.arange(size, device=image.device)
    count = (place.clamp(max=radius) + (size - 1 - place).clamp(max=radius) + 1).to(image.dtype)
    return total / (count if dim == -1 else count[:, None])


@lru_cache(maxsize=64)
def _averaging(size: int, radius: int, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):  # it must also serve later callers with gradients
        places = torch.arange(size, device="cpu")
        band = ((places[:, None] - places).abs() <= min(radius, size)).to(dtype)
        return band / band.sum(1, keepdim=True)


def _suits_products(image: Tensor) -> bool:
    if tracing() or torch._C._are_functorch_transforms_active() or type(image) is not Tensor:
        return False
    return (
        max(image.shape[-2:]) <= _SMALL_SIDE
        and image.device.type == "cpu"
        and not torch.is_autocast_enabled("cpu")
        and torch.backends.mkldnn.matmul.fp32_precision in ("none", "ieee")  # type: ignore[attr-defined]
        and math.isfinite(image.detach().sum())  # or 0 x NaN would fill the plane
    )


def _pooled(pool: Callable[..., Tensor], image: Tensor, radius: int) -> Tensor:
    """Filter by two poolings, where running sums would add dozens of nodes to an exported graph."""
    window = 2 * radius + 1
    return pool(pool(image, (window, 1), 1, (radius, 0)), (1, window), 1, (0, radius))


def min_filter(image: Tensor, *, radius: int) -> Tensor:
    """Take each channel's minimum over a (2 radius + 1)² window of a (B, C, H, W) image.

    >>> min_filter(torch.tensor([[[[3.0, 1.0, 4.0, 5.0]]]]), radius=1)
    tensor([[[[1., 1., 1., 4.]]]])
    """
    check_image(image)
    check_radius(radius)
    if suits_kernel(image):
        from hazelearn.kernels.windows import window_min

        return torch.from_numpy(window_min(image.detach().numpy(), radius))
    if torch.compiler.is_exporting():
        return -_pooled(F.max_pool2d, -image, radius)
    return _running_min(_running_min(image, -2, radius), -1, radius)


def max_filter(image: Tensor, *, radius: int) -> Tensor:
    """Take each channel's maximum over a (2 radius + 1)² window."""
    return -min_filter(-image, radius=radius)


@full_precision
def box_filter(image: Tensor, *, radius: int) -> Tensor:
    """Take each channel's mean over a (2 radius + 1)² window of a (B, C, H, W) image.

    >>> box_filter(torch.tensor([[[[0.0, 3.0, 6.0]]]]), radius=1)
    tensor([[[[1.5000, 3.0000, 4.5000]]]])
    """
    check_image(image)
    check_radius(radius)
    if suits_kernel(image):
        from hazelearn.kernels.windows import window_mean

        return torch.from_numpy(window_mean(image.detach().numpy(), radius))
    if torch.compiler.is_exporting() and radius <= _POOLED_RADIUS:
        return _pooled(partial(F.avg_pool2d, count_include_pad=False), image, radius)
    if _suits_products(image):
        down, across = (_averaging(side, radius, image.dtype) for side in image.shape[-2:])
        return down @ (image @ across.T)
    return _running_mean(_running_mean(image, -2, radius), -1, radius)
