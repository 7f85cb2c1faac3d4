"""A finish by rule, for methods that do not predict their own."""

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.filters import min_filter
from hazelearn.ops.finish import Finish, lift_towards, neutralizing
from hazelearn.ops.grain import calmness, structure_of
from hazelearn.ops.resize import shrink
from hazelearn.ops.tone import quantile, ramp

_GRID = (32, 32)
_DARKEST_SHARE = 0.05
_CLEAR_SHADOW, _HAZY_SHADOW = 0.1, 0.25  # the darkest parts' level, as a share of the haze's
_GOOD_LIGHTNESS = 0.5  # a result is brightened to this, or to the input's lightness if that is less
_MOST_LIFT = 1.2
_BY_GAIN = 0.4


def _haze_color(photo: Tensor) -> Tensor:
    """Average the photo's brighter parts, where haze outweighs the scene."""
    cells = shrink(photo, _GRID)
    weight = luma(cells).square().square() + 1e-6
    color = (weight * cells).sum((2, 3), keepdim=True) / weight.sum((2, 3), keepdim=True)
    return color.clamp(min=0.04)


def haziness(photo: Tensor) -> Tensor:
    """Rate photos from 0, if they have deep shadows, to 1, as (B, 1, 1, 1)."""
    relative = photo / _haze_color(photo)
    # Not the weakest channel: under dust, blue is near zero whatever the haze.
    dark = min_filter(luma(relative), radius=2).flatten(2)
    level = quantile(dark, _DARKEST_SHARE)[..., None]
    return ramp(level, _CLEAR_SHADOW, _HAZY_SHADOW)


def finish_by_rule(photo: Tensor, recovered: Tensor, hazy: Tensor) -> Finish:
    """Neutralise the haze's colour, give back lost lightness, and mute colour where it is calm."""
    wanted = luma(photo).mean((2, 3), keepdim=True).clamp(max=_GOOD_LIGHTNESS)
    muting = hazy * shrink(calmness(structure_of(photo)[1]), _GRID)
    return Finish(
        torch.zeros_like(muting).expand(-1, 3, -1, -1),
        muting,
        hazy[..., 0] * neutralizing(_haze_color(recovered), _BY_GAIN),
        hazy * lift_towards(recovered, wanted).clamp(0, _MOST_LIFT),
    )


def restricted(finish: Finish, *, grey: Tensor, flat: Tensor) -> Finish:
    """Keep grey photos grey, and leave flat ones alone. The marks are (B, 1, 1, 1)."""
    return Finish(
        torch.where(grey, finish.light.mean(1, keepdim=True), finish.light),
        finish.muting,
        torch.where((grey | flat)[..., 0], 0.0, finish.balance),
        torch.where(flat, 0.0, finish.lift),
    )
