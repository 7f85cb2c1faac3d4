"""The haze model. Images are (B, 3, H, W), transmission (B, 1, H, W), airlight (B, 3, 1, 1)."""

import torch
from torch import Tensor

from hazelearn.ops.checks import check_image, full_precision
from hazelearn.settings.constants import (
    EXTRA_CEILING,
    GUARD_CEILING,
    GUARD_KNEE,
    GUARD_MARGIN,
    STRENGTH,
    T0,
)


@full_precision
def transmission_from_depth(depth: Tensor, beta: float | Tensor) -> Tensor:
    """Attenuate light over a distance: t = exp(-beta d).

    >>> transmission_from_depth(torch.tensor([0.0, 100.0]), 0.01)
    tensor([1.0000, 0.3679])
    """
    if not isinstance(beta, Tensor) and not beta >= 0:
        raise ValueError(f"beta must be 0 or more, not {beta}.")
    return torch.exp(-beta * depth)


@full_precision
def add_haze(clear: Tensor, transmission: Tensor, airlight: Tensor) -> Tensor:
    """Mix a scene with airlight: I = J t + A (1 - t).

    >>> one = torch.ones(1, 1, 1, 1)
    >>> add_haze(0.2 * one, 0.5 * one, 0.8 * one).item()
    0.5
    """
    check_image(clear, "clear")
    return clear * transmission + airlight * (1 - transmission)


def _room_used(image: Tensor, step: Tensor) -> Tensor:
    """Return the share of the distance to black or white that each channel's step must answer for.

    Going below black means that t is too low, so all channels answer for that. A channel near
    white answers alone: otherwise its noise would speckle the other two, as in a blue sky.
    """
    darker = (-step / (image - GUARD_MARGIN).clamp(min=1e-6)).amax(1, keepdim=True)
    return torch.maximum(darker, step / (1 - GUARD_MARGIN - image).clamp(min=1e-6))


@full_precision
def remove_haze(
    hazy: Tensor,
    transmission: Tensor,
    airlight: Tensor,
    *,
    t0: float = T0,
    sky_tolerance: float = 0.0,
    guard: bool = False,
    strength: float = STRENGTH,
) -> Tensor:
    """Recover the scene: J = (I - A) / max(t, t0) + A. The result is not clamped.

    `sky_tolerance` is K: where |I - A| < K, in the channel that differs most, t grows by
    K / |I - A|, up to 1. `guard` eases the correction where a channel would reach black or white.
    `strength` scales J - I; the part beyond 1 is always eased, so that shadows keep their detail.

    >>> one = torch.ones(1, 1, 1, 1)
    >>> remove_haze(0.75 * one, 0.5 * one, one).item()
    0.5
    """
    check_image(hazy, "hazy")
    if not 0 < t0 <= 1:
        raise ValueError(f"t0 must be above 0 and at most 1, not {t0}. The usual value is {T0}.")
    if not sky_tolerance >= 0:
        raise ValueError(f"sky_tolerance must be 0 or more, not {sky_tolerance}.")
    if not strength >= 0:
        raise ValueError(f"strength must be 0 or more, not {strength}.")
    away = hazy - airlight
    transmission = transmission.clamp(min=t0)
    if sky_tolerance > 0:
        distance = away.abs().amax(1, keepdim=True).clamp(min=1e-6)
        transmission = (transmission * (sky_tolerance / distance).clamp(min=1)).clamp(max=1)
    step = (1 / transmission - 1) * away
    first = step * min(strength, 1)
    if guard:
        used = _room_used(hazy, first).clamp(min=GUARD_KNEE)
        over, span = used - GUARD_KNEE, GUARD_CEILING - GUARD_KNEE
        first = first * ((GUARD_KNEE + span * over / (over + span)) / used)
    clear = hazy + first
    if strength > 1:
        extra = step * (strength - 1)
        clear = clear + extra / (1 + _room_used(clear, extra) / EXTRA_CEILING)
    return clear
