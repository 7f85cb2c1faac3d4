"""The one sequence that every picture goes through: crop, shrink, plan, measure noise, render."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.kernels.threads import one_thread
from hazelearn.ops.checks import without_autocast
from hazelearn.pipeline.content import Box
from hazelearn.pipeline.estimates import Estimate
from hazelearn.pipeline.grain import with_grain
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline

Planner = Callable[[Tensor], Plan]

_FEW = (64, 64)


@contextmanager
def plain_torch() -> Iterator[None]:
    """Set aside the caller's torch modes and threads, which are not meant for an array."""
    on_cpu = torch.get_default_device().type == "cpu"
    device = nullcontext() if on_cpu else torch.device("cpu")
    with torch.no_grad(), without_autocast("cpu"), one_thread(), device:
        yield


class Picture(ABC):
    """The steps that differ between kinds of input. Building one crops it: `box` has no borders."""

    size: tuple[int, ...]  # height and width
    box: Box
    in_torch = False  # whether it needs the method's torch code, for batches and gradients

    def planning(self) -> AbstractContextManager[Any]:
        return plain_torch()

    @abstractmethod
    def shrunk(self, pipeline: Pipeline) -> Tensor:
        """Return the (B, 3, h, w) working photo."""

    @abstractmethod
    def samples(self) -> Tensor | None:
        """Pick the full-size pixels that noise is measured on."""

    @abstractmethod
    def rendered(self, pipeline: Pipeline, plan: Plan | None) -> Any:
        """Return the result, which is of the input's kind. Without a plan, it equals the input."""

    def estimate(self, pipeline: Pipeline, plan: Plan, side: int | None) -> Estimate:
        raise NotImplementedError


class Dehazing:
    """One picture on its way through a pipeline. Each step is done once, when it is first needed.

    A `planner` stands in for `Pipeline.plan`, to steady a video or to use an earlier estimate.
    `photo` is the working photo, if that is known already.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        picture: Picture,
        planner: Planner | None = None,
        *,
        photo: Tensor | None = None,
        device: torch.device | None = None,
    ) -> None:
        self.pipeline, self.picture, self.planner = pipeline, picture, planner
        self._photo, self._device = photo, device
        self._found: Plan | None = None
        self._plan: Plan | None = None

    def photo(self) -> Tensor:
        if self._photo is None:
            self._photo = self.picture.shrunk(self.pipeline).to(self._device)
        return self._photo

    def found(self) -> Plan:
        """Return the part of the plan that strength, tone and the corrections do not change."""
        if self._found is None:
            photo = self.photo()
            with self.picture.planning():
                self._found = self.pipeline.find(photo, in_torch=self.picture.in_torch)
        return self._found

    def plan(self) -> Plan:
        if self._plan is None:
            photo, planner = self.photo(), self.planner
            with self.picture.planning():
                plan = planner(photo) if planner else self.pipeline.settle(photo, self.found())
                self._plan = with_grain(plan, photo, self.picture.samples)
        return self._plan

    def result(self) -> Any:
        return self.picture.rendered(self.pipeline, None if self.pipeline.idle else self.plan())

    def change(self) -> float:
        """Measure, on a few thousand pixels, the RMS change in 8-bit levels at full strength."""
        plan, strength = replace(self.plan(), grain=None), self.pipeline.recovery["strength"]
        with self.picture.planning():
            few = F.interpolate(self.photo().detach(), _FEW, mode="nearest-exact")
            clear = self.pipeline.render(few, plan, strength=max(strength, 1)).detach()
            return 255 * float((clear - few).square().mean().sqrt())

    def estimate(self, side: int | None = None) -> Estimate:
        """Evaluate the plan at the picture's size, or at about side² pixels if that is smaller."""
        plan = self.plan() if self.planner else self.found()
        with self.picture.planning():
            return self.picture.estimate(self.pipeline, plan, side)
