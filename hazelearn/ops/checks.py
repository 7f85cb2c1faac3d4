"""Argument checks and precision handling that every operator shares."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, ParamSpec

import torch
from torch import Tensor
from torch.autograd import forward_ad

from hazelearn.ops.tracing import readable, tracing

P = ParamSpec("P")
HALF = (torch.float16, torch.bfloat16)
_KERNEL_PIXELS = 2**17
_OVERSHOOT = 0.25  # resampling and noise leave real data a little outside [0, 1]


def check_image(image: Tensor, name: str = "image", channels: tuple[int, ...] = ()) -> None:
    """Refuse anything but a non-empty float (B, C, H, W) tensor."""
    if not isinstance(image, Tensor):
        raise TypeError(f"{name} must be a torch tensor, not {type(image).__name__}.")
    empty = any(side == 0 for side in image.shape)
    if image.ndim != 4 or empty or (channels and image.shape[1] not in channels):
        wanted = " or ".join(map(str, channels)) or "C"
        raise ValueError(
            f"{name} must have shape (B, {wanted}, H, W), not {tuple(image.shape)}. "
            "Add a batch axis with [None] and put the channels second."
        )
    if not image.is_floating_point():
        raise ValueError(f"{name} is {image.dtype}. Convert it to float and scale it to [0, 1].")


def check_range(low: float, high: float) -> None:
    """Refuse float pixels that are not, give or take, in [0, 1]."""
    if not (abs(low) < torch.inf and abs(high) < torch.inf):
        raise ValueError("the image holds NaN or infinity. Replace them, as with nan_to_num.")
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
        raise ValueError(
            f"float pixels must lie in [0, 1], but these run from {low:g} to {high:g}. Divide "
            "0-255 values by 255 or pass them as uint8, and undo any normalisation."
        )


def check_values(image: Tensor) -> None:
    """Apply `check_range` wherever the values can be read."""
    if readable(image):
        check_range(*map(float, image.detach().aminmax()))


def check_radius(radius: int) -> None:
    if not isinstance(radius, int) or radius < 0:
        raise ValueError(f"radius must be a whole number of pixels, 0 or more, not {radius!r}.")


def widened(value: Any) -> Any:
    """Return half-precision tensors as float32, and anything else as it is."""
    return value.float() if isinstance(value, Tensor) and value.dtype in HALF else value


def without_autocast(device: str) -> AbstractContextManager[Any]:
    """Keep convolutions and matrix products in their inputs' own precision."""
    enabled = device != "meta" and torch.is_autocast_enabled(device)  # asking keeps a graph flat
    return torch.autocast(device, enabled=False) if enabled else nullcontext()


def full_precision(operator: Callable[P, Tensor]) -> Callable[P, Tensor]:
    """Compute half-precision input in float32, and round only the result."""

    @wraps(operator)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Tensor:
        first = next((v for v in (*args, *kwargs.values()) if isinstance(v, Tensor)), None)
        if first is None or first.dtype not in HALF:
            return operator(*args, **kwargs)
        wide: Any = {key: widened(value) for key, value in kwargs.items()}
        return operator(*map(widened, args), **wide).to(first.dtype)

    return wrapper


def suits_kernel(*tensors: Tensor, pixels: int | None = None) -> bool:
    """Say whether a compiled loop may stand in: large, finite CPU float32 and no derivative.

    `pixels` is the least size at which this loop pays, if that is not the usual one.
    """
    if tracing() or torch._C._are_functorch_transforms_active():
        return False
    return all(
        type(tensor) is Tensor
        and tensor.device.type == "cpu"
        and tensor.dtype == torch.float32
        and tensor.shape[-2] * tensor.shape[-1] >= (_KERNEL_PIXELS if pixels is None else pixels)
        and not (tensor.requires_grad and torch.is_grad_enabled())
        and forward_ad.unpack_dual(tensor).tangent is None
        and math.isfinite(tensor.detach().sum())  # running sums would carry a NaN far
        for tensor in tensors
    )
