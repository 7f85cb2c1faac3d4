"""The ideal result for a simulated example."""

from dataclasses import replace

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.finish import lift_towards, lifted
from hazelearn.simulation.presets import Conditions
from hazelearn.simulation.quantities import hue_color
from hazelearn.simulation.simulator import Simulated
from hazelearn.training.estimator.curriculum import Aim

_LINEAR_POWER = 1.3  # mixing in linear light lowers sRGB contrast about as t to this power does
_LIGHTNESS_KEPT = 0.92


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
        target = lifted(target, lift_towards(target[..., ::4, ::4], wanted).clamp(min=0))
    if aim.sky_kept:
        target = torch.lerp(target, made.hazy, aim.sky_kept * made.sky)
    return target, removed
