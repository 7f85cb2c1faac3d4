"""Learning from real hazy photos, which have no truth: what any good result has in common.

Each reward has a check beside it. Rewarded for a low dark channel alone, a network paints
everything green; rewarded for contrast alone, it draws blotches.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.filters import box_filter, max_filter, min_filter
from hazelearn.ops.tone import ramp

_LEVEL = 1 / 255
_FAINT = (0.7 * _LEVEL, 1.5 * _LEVEL, 7 * _LEVEL, 14 * _LEVEL)  # local contrast worth raising
_CALM = (1.0 * _LEVEL, 0.5 * _LEVEL)
_LEVEL_SLOPE = (5 * _LEVEL, 2.5 * _LEVEL)
_VEILED = (0.04, 0.3)  # a neighbourhood's darkest level over the photo's brightest
_DAY = (0.2, 0.33)  # mean luma, from night to day
_WANTED_GAIN = (2.0, 2.4)  # on faint structure: by night, by day
_VEIL_KEPT = 0.28  # of a neighbourhood's darkest level, where there is something to see
_GLOW_KEPT = 0.4  # of the light by which a lamp's surroundings exceed the night's mean
_BULB = (0.7, 0.95)
_CALM_GAIN = 1.5  # the most that a featureless area's variation may grow
_COLOR_GAIN = (2.5, 1)  # wanted on departures from the haze's colour
_MOST_COLOR_GAIN = (5, 1.3)  # both with no cast, then with a strong one, which leaves few colours
_STRONG_CAST = (0.2, 0.7)  # its length at unit luma
_TOLERATED_CAST = 0.06
# The least and the most that stays of it. Without the least, photos turn black and white.
_DAY_CAST, _NIGHT_CAST_KEPT = (0.07, 0.13), (0.7, 1)
_LIGHTNESS_KEPT, _ENOUGH_LIGHTNESS, _MOST_BRIGHTENING = (0.89, 0.93), 0.455, (1.05, 1.2)
_BRIGHT_FOG_KEPT = 0.77  # or white fog would turn to a leaden grey
_SHADOW_KEPT, _DEEP_SHADOW = 0.6, 0.08
_WEIGHTS = {
    "detail": 1.6,
    "veil": 2.6,
    "glow": 5,
    "invention": 60,
    "calm": 100,
    "color": 0.8,
    "false_color": 30,
    "stain": 100,
    "cast": 12,
    "tone": 20,
}


class _Seen(NamedTuple):
    """Maps of the input: where it has structure, where it has none, and whether it is day."""

    visible: Tensor
    calm: Tensor
    day: Tensor


def _mean(values: Tensor, weight: Tensor | None = None, least_area: float = 0.03) -> Tensor:
    """Average each photo. A weight that covers hardly any of it counts for less."""
    if weight is None:
        return values.mean((2, 3), keepdim=True)
    return _mean(values * weight) / (_mean(weight) + least_area)


def _length(vectors: Tensor) -> Tensor:
    return (vectors.square().sum(1, keepdim=True) + 1e-8).sqrt()


def _slope(image: Tensor) -> Tensor:
    corner = image[..., :-2, :-2]
    return _length(torch.cat([image[..., 2:, :-2] - corner, image[..., :-2, 2:] - corner], dim=1))


def _dot(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).sum(1, keepdim=True)


def _between(ends: tuple[float, float], share: Tensor) -> Tensor:
    return ends[0] + (ends[1] - ends[0]) * share


def _glow(before: Tensor, after: Tensor) -> Tensor:
    """Glow should fade by a set share. Asked only to fade, it gets a dark ring."""
    usual = _mean(before)
    excess = (box_filter(min_filter(before, radius=2), radius=2) - usual).relu()
    wanted = before - (1 - _GLOW_KEPT) * excess * (1 - ramp(before, *_BULB))
    miss = box_filter(after - wanted, radius=1).abs() / (usual + 0.1)
    return _mean(miss, ramp(excess, 0, 0.1))


def _structure(hazy: Tensor, result: Tensor) -> tuple[dict[str, Tensor], _Seen]:
    before, after = luma(hazy), luma(result)
    seen, shown = (grey - box_filter(grey, radius=2) for grey in (before, after))
    energy, darkest = box_filter(seen.square(), radius=1), min_filter(before, radius=2)
    contrast, day = energy.sqrt(), ramp(_mean(before), *_DAY)
    visible, calm = ramp(contrast, *_FAINT[:2]), ramp(max_filter(contrast, radius=1), *_CALM)
    veiled = ramp(darkest / (before.amax((2, 3), keepdim=True) + _LEVEL), *_VEILED)
    faint = visible * ramp(contrast, _FAINT[3], _FAINT[2]) * veiled
    # Only what follows the input's own structure counts as detail. The rest is invented.
    gain = box_filter(seen * shown, radius=1) / (energy + (0.1 * _LEVEL) ** 2)
    veil = (min_filter(after, radius=2) - _VEIL_KEPT * darkest).relu() / (_mean(before) + 0.1)
    slope = _slope(hazy)
    steeper = (_slope(result) - _CALM_GAIN * slope).relu()
    # Fog beside an object is featureless too, and that is where a halo would be.
    beside = ramp(slope, *_LEVEL_SLOPE) * max_filter(calm, radius=4)[..., 1:-1, 1:-1]
    return (
        {
            "detail": _mean((1 - gain / _between(_WANTED_GAIN, day)).relu(), faint),
            "veil": _mean(veil, visible),
            "glow": (1 - day) * _glow(before, after),
            "invention": _mean((shown - gain.clamp(min=1) * seen).abs()),
            "calm": _mean(steeper, torch.maximum(calm[..., 1:-1, 1:-1], beside)),
        },
        _Seen(visible, calm, day),
    )


def _colors(hazy: Tensor, result: Tensor, seen: _Seen) -> dict[str, Tensor]:
    """A result may keep part of the haze's cast, and amplify the input's departures from it."""
    before, after = luma(hazy), luma(result).detach()
    was, now = hazy - before, result - luma(result)
    bright = before.square().square()
    cast, left = (
        _mean(tint * bright) / (_mean(grey * bright) + 1e-9)
        for tint, grey in ((was, before), (now.detach(), after))
    )
    least, most = (
        by_night + ((by_day / _length(cast)).clamp(max=by_night) - by_night) * seen.day
        for by_day, by_night in zip(_DAY_CAST, _NIGHT_CAST_KEPT, strict=True)
    )
    kept = (_dot(left, cast) / (_dot(cast, cast) + 1e-6)).clamp(least, most)
    own, shown = was - cast * before, now - kept * cast * after
    gain = box_filter(_dot(own, shown), radius=2)
    gain = gain / (box_filter(_dot(own, own), radius=2) + (0.5 * _LEVEL) ** 2)
    strong = ramp(_length(cast), *_STRONG_CAST)
    allowed = torch.minimum(gain.detach().relu(), _between(_MOST_COLOR_GAIN, strong))
    colored = seen.visible * ramp(_length(own), 2 * _LEVEL, 6 * _LEVEL)
    spreads = [_length(tint - _mean(tint, seen.calm, 1e-4)) for tint in (was, now)]
    return {
        "color": _mean(
            (1 - gain / _between(_COLOR_GAIN, torch.maximum(strong, 1 - seen.day))).relu(), colored
        ),
        "false_color": _mean((_length(shown - allowed * own) - _LEVEL).relu()),
        "stain": _mean((spreads[1] - spreads[0]).relu(), seen.calm),
        "cast": seen.day * (_length(_mean(now)) - _TOLERATED_CAST).relu(),
    }


def _tone(before: Tensor, after: Tensor, day: Tensor) -> Tensor:
    was, now = _mean(before), _mean(after)
    wanted = (_between(_LIGHTNESS_KEPT, day) * was).clamp(max=_ENOUGH_LIGHTNESS)
    gloom = (torch.maximum(wanted, _BRIGHT_FOG_KEPT * was) - now).relu() / (2 * was + 0.1)
    glare = (now - was * _between(_MOST_BRIGHTENING, day)).relu()
    return (
        gloom + glare + 3 * _mean(((_SHADOW_KEPT * before).clamp(max=_DEEP_SHADOW) - after).relu())
    )


def flaws(hazy: Tensor, result: Tensor) -> dict[str, Tensor]:
    """Measure, for each photo, how far a result is from one that a person would accept."""
    measured, seen = _structure(hazy, result)
    measured |= _colors(hazy, result, seen)
    measured["tone"] = _tone(luma(hazy), luma(result), seen.day)
    return {name: value.flatten() for name, value in measured.items()}


def real_loss(hazy: Tensor, result: Tensor) -> Tensor:
    return torch.stack([_WEIGHTS[name] * value for name, value in flaws(hazy, result).items()]).sum(
        0
    )
