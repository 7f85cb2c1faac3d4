"""Estimating on a series of pictures without flicker, by averaging what is found within a shot."""

from dataclasses import replace

import torch
from torch import Tensor

from hazelearn.ops.filters import max_filter
from hazelearn.ops.resize import shrink
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.steadying.blending import between

_SAMPLE = (32, 32)
_RESTLESS = 0.1  # the median cell's change, in units of contrast, once the whole picture moves
_STILL_REACH = 8 / 255  # in a still picture, an airlight farther off counts as this far
_FAINTEST = 0.01  # keeps noise from counting as change in a picture without contrast


def _contrast(image: Tensor) -> float:
    return float(image.std((2, 3), correction=0).mean()) + _FAINTEST


def _exposed(plan: Plan, gain: Tensor) -> Plan:
    """Return the plan for the same scene with its channels multiplied by (1, 3, 1, 1) gains."""
    field = torch.cat([plan.field[:, :3] / gain, plan.field[:, 3:]], dim=1)
    finish = plan.finish and plan.finish._replace(light=plan.finish.light * gain)
    return replace(plan, airlight=(plan.airlight * gain).clamp(max=1), field=field, finish=finish)


def _typical(change: Tensor) -> float:
    return float(change.abs().mean(1).median())


def _change_of_exposure(before: Tensor, after: Tensor) -> Tensor:
    """Find the gains between two samples, as far as gains explain how they differ."""
    ratios = ((after + 1e-3) / (before + 1e-3)).flatten(2)
    gain = ratios.median(2).values[..., None, None]
    unexplained = _typical(after - gain * before) / (_typical(after - before) + 1e-6)
    return gain ** min(max(2 - 2 * unexplained, 0), 1)


def _movement(before: Tensor, after: Tensor, size: tuple[int, ...]) -> Tensor:
    """Map how much a picture has changed, in units of its contrast."""
    cells = shrink(after, size)
    change = (cells - shrink(before, size)).abs().mean(1, keepdim=True)
    # Widened, since a moving edge also bends the field around it.
    return max_filter(change, radius=max(1, min(size) // 32)) / _contrast(cells)


class Steadier:
    """Plans for the pictures of one shot, averaged over about `memory` frames."""

    average: Plan
    sample: Tensor

    def __init__(self, pipeline: Pipeline, memory: float) -> None:
        self.pipeline, self.memory = pipeline, memory
        self.photo: Tensor | None = None
        self.age = 1
        self.unrest = 0.0  # from 0 for a still picture to 1 for one that moves all over

    def _next(self, before: Tensor, photo: Tensor, sample: Tensor, elapsed: int) -> Plan:
        gain = _change_of_exposure(self.sample, sample)
        moved = _typical(sample - gain * self.sample) / _contrast(sample)
        self.unrest = unrest = min(1, moved / _RESTLESS)
        if self.pipeline.settings["airlight"] is not None:
            gain = torch.ones_like(gain)
        old, self.age = _exposed(self.average, gain), self.age + elapsed
        # In a moving shot, a plain mean at first, so that its first frame does not outweigh the
        # next ones. In a still one, a new answer mostly means that something is passing through.
        rate = unrest / min(self.age, self.memory) + (1 - unrest) / self.memory
        share, reach = 1 - (1 - rate) ** elapsed, _STILL_REACH + unrest**2

        def averaged(airlight: Tensor) -> Tensor:
            return old.airlight + share * (airlight - old.airlight).clamp(-reach, reach)

        found = self.pipeline.plan(photo, averaged)
        # The grids are averaged where the picture stands still, and renewed where it changes.
        local = (share + _movement(gain * before, photo, found.field.shape[-2:])).clamp(max=1)
        return replace(between(old, found, share, local), airlight=found.airlight)

    def plan(self, photo: Tensor, elapsed: int = 1) -> Plan:
        """Plan for a working photo that comes `elapsed` frames after the last one."""
        sample = shrink(photo, _SAMPLE)
        if self.photo is None or self.memory <= 1:
            self.average = self.pipeline.plan(photo)
        else:
            self.average = self._next(self.photo, photo, sample, elapsed)
        self.photo, self.sample = photo, sample
        return self.average
