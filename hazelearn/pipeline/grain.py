"""Finding the grain to set aside: more of it in a noisy photo, where the haze is dense."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from hazelearn.ops.filters import box_filter
from hazelearn.ops.grain import grain_map, structure_of
from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.noise import noise_level, sampled
from hazelearn.ops.resize import shrink
from hazelearn.ops.tone import ramp
from hazelearn.ops.tracing import readable
from hazelearn.pipeline.plan import Plan
from hazelearn.settings.constants import GRAIN_LIMITS, GRAIN_SIDE, SMOOTHING_RADIUS

_NOISY = (0.6 / 255, 1.2 / 255)  # less than this is within the usual limits for grain
_TEXTURED = (9 / 255, 6 / 255)  # more than this, in a photo's calmest parts, is not noise
_DENSE = (0.5, 0.25)  # transmission; above it, noise is at most doubled anyway
_DROWNED = (2.0, 1.1)  # structure's contrast over the noise
_NOISE_REACH = 8  # the limit for grain, in standard deviations


def with_grain(plan: Plan, photo: Tensor, samples: Callable[[], Tensor | None]) -> Plan:
    """Give a plan its photo's own grain. Another frame's would leave ghosts in calm areas."""
    if not isinstance(plan.denoise, Tensor) and plan.denoise == 0:
        return plan
    square = shrink(photo, (GRAIN_SIDE, GRAIN_SIDE))
    smooth, contrast = structure_of(square)
    grain, picked = grain_map(square, smooth, contrast), samples()
    noise = None if picked is None else noise_level(picked).to(photo)
    if noise is None or (readable(noise) and float(noise.max()) <= _NOISY[0]):
        return replace(plan, grain=grain)
    transmission = box_filter(apply_coefficients(plan.field, square), radius=SMOOTHING_RADIUS)
    harm = ramp(noise, *_NOISY) * ramp(noise, *_TEXTURED) * ramp(transmission, *_DENSE)
    # A small photo's noise is still in the base, and only smoothing takes it out.
    left = torch.minimum(noise, noise_level(sampled(square)))
    drowned = harm * ramp(contrast / (left + 1e-5), *_DROWNED)
    base, calm = grain.split([3, 1], dim=1)
    least, most = GRAIN_LIMITS
    wider = torch.maximum(drowned, harm * (_NOISE_REACH * noise - least) / (most - least))
    grain = torch.cat([torch.lerp(base, smooth, drowned), torch.maximum(calm, wider)], dim=1)
    return replace(plan, grain=grain)
