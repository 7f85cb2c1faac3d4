"""Keeping the amount of dehazing steady from one frame to the next."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from hazelearn.kernels.recovery import Recipe, recover_pixels
from hazelearn.pipeline.arrays import recipe_of
from hazelearn.pipeline.plan import Plan, haze_free
from hazelearn.pipeline.planner import Pipeline

_LEAST_SCALE, _MOST_SCALE = 0.5, 2.0
_SMALLEST_STEP = 0.02  # between the two scales that a slope is measured on
_FLATTEST = 1e-4  # below this slope, the scale makes no difference


def _scaled(field: Tensor, scale: float) -> Tensor:
    """Return the field whose 1 - t is that many times larger."""
    return torch.lerp(haze_free(field), field, scale)


def _change(pixels: np.ndarray, recipe: Recipe) -> float:
    result = np.empty_like(pixels)
    recover_pixels(pixels, result, recipe)
    return float(np.abs(result - pixels).mean())


class DensityHolder:
    """Scales a shot's haze, so that each frame is changed as much as the recent ones were."""

    def __init__(self, pipeline: Pipeline, memory: float) -> None:
        self.pipeline, self.memory = pipeline, memory
        self.age, self.usual, self.scale = 0, 0.0, 1.0

    def __call__(self, sample: Tensor, plan: Plan, firmness: float = 1.0) -> Plan:
        """Take a small copy of the next frame. At `firmness` 0, it is only taken note of."""
        # The last scale is close to the next, so one secant step from 1 through it is enough.
        trial = self.scale if abs(self.scale - 1) > _SMALLEST_STEP else 1 + _SMALLEST_STEP
        pixels = np.ascontiguousarray(sample[0].permute(1, 2, 0).numpy())
        recipe = recipe_of(self.pipeline, Plan(plan.airlight, plan.field, None, {}))
        own = _change(pixels, recipe)
        tried = _change(pixels, recipe._replace(field=_scaled(plan.field, trial)[0].cpu().numpy()))
        self.age += 1
        self.usual += (own - self.usual) / min(self.age, self.memory)
        slope = (tried - own) / (trial - 1)
        scale = 1 + (self.usual - own) / slope if slope > _FLATTEST else 1.0
        self.scale = min(max(scale, _LEAST_SCALE), _MOST_SCALE)
        return replace(plan, field=_scaled(plan.field, self.scale**firmness))
