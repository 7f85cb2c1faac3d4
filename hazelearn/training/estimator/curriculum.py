"""The estimator's curriculum: for each kind of weather, what the ideal result is."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.finish import lift_towards, lifted
from hazelearn.settings.bundled import defaults
from hazelearn.simulation.presets import Conditions, Preset, extended
from hazelearn.simulation.quantities import hue_color
from hazelearn.simulation.simulator import Simulated

_LINEAR_POWER = 1.3  # mixing in linear light lowers sRGB contrast about as t to this power does
_LIGHTNESS_KEPT = 0.92


@dataclass(frozen=True)
class Aim:
    """Which photos a lesson takes, and how much of the weather its target keeps."""

    most_paleness: float = 0.4  # natural haze in a target would teach leaving haze in place
    most_mist: float = 0.1
    least_sky: float = 0
    most_sky: float = 1
    foreground: float = 0.15  # chance of one cut from another photo
    deep_black: float = 0.7  # chance of a modern camera's black, which scanned film lacks
    camera: float = 1  # chance of the camera stage
    whites: float = 0.15  # chance of a white vehicle, wall or sky that is brighter than the haze
    most_gain: float = 0  # haze that needs more stays, since nothing shows through it; 0: no limit
    cast_kept: float = 1  # share of the light's saturation
    brightening: float = 1  # gain on the light, up to full daylight
    shade_kept: float = 1  # power on the scene's shade
    dullness_kept: float = 1  # power on the scene's vividness
    glow_kept: float = 1
    sky_kept: float = 0  # share of the sky that stays as it is seen
    least_lightness: float = 0  # the target is lifted to this, or to nearly the input's if less
    trust: float = 0.25  # weight of the loss on transmission


class Lesson(NamedTuple):
    share: float
    weather: Preset
    aim: Aim


@cache
def curriculum() -> dict[str, Lesson]:
    given = defaults("curriculum")
    total = sum(lesson["share"] for lesson in given.values())
    return {
        name: Lesson(entry["share"] / total, extended(entry["weather"], name), Aim(**entry["aim"]))
        for name, entry in given.items()
    }


def _relighting(conditions: Conditions, made: Simulated, aim: Aim) -> Tensor:
    """Return the gains that turn the weather's light into the target's."""
    light, color = conditions.light, made.lit.color
    wanted = hue_color(light.hue, light.saturation * aim.cast_kept, color)
    level = float(luma(color))
    return wanted / luma(wanted) * max(level, min(level * aim.brightening, 1)) / color


def ideal(made: Simulated, conditions: Conditions, aim: Aim) -> tuple[Tensor, Tensor]:
    """Return the well exposed, neutrally lit target, and the transmission that leads to it."""
    lit, air, camera = made.lit, made.air, conditions.camera
    gains = _relighting(conditions, made, aim)
    target = lit.scene * (gains * conditions.light.shade ** (aim.shade_kept - 1))
    if aim.dullness_kept != 1:
        vividness = conditions.light.vividness ** (aim.dullness_kept - 1)
        target = torch.lerp(luma(target), target, vividness).clamp(min=0)
    removed = air.transmission.clamp(min=1e-5)
    removed = (_LINEAR_POWER * removed.log()).exp() if conditions.atmosphere.linear else removed
    if aim.most_gain:
        left = (aim.most_gain * removed).tanh() / torch.tensor(float(aim.most_gain)).tanh()
        haze = air.airlight * gains
        haze = haze if lit.glow is None else haze + aim.glow_kept * lit.glow
        target, removed = torch.lerp(haze, target, left), removed / left
    if lit.bulbs is not None:
        target = torch.lerp(target, torch.ones_like(target), lit.bulbs)
    if camera:
        camera = replace(camera, warmth=camera.warmth * aim.cast_kept)
    target = camera.develop(target) if camera else target.clamp(0, 1)
    if aim.least_lightness:
        seen = luma(made.hazy.mean((2, 3), keepdim=True))
        wanted = (_LIGHTNESS_KEPT * seen).clamp(max=aim.least_lightness)
        target = lifted(target, lift_towards(target[..., ::4, ::4], wanted, 2).clamp(min=0))
    if aim.sky_kept:
        target = torch.lerp(target, made.hazy, aim.sky_kept * made.sky)
    return target, removed
