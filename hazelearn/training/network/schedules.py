"""Schedules, from the share of the steps that is done to the share of the learning rate.

Ours are closed forms. torch's recur from step to step and round differently, so that stored runs
would not resume exactly with them.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from hazelearn.errors import UsageError
from hazelearn.settings.imports import named_object


def cosine(progress: float, *, final: float) -> float:
    return final + (1 - final) * (1 + math.cos(math.pi * progress)) / 2


def linear(progress: float, *, final: float) -> float:
    return 1 - (1 - final) * progress


def step(progress: float, *, at: Sequence[float], factor: float) -> float:
    return factor ** sum(progress >= point for point in at)


def constant(progress: float) -> float:
    return 1.0


_SHAPES = {shape.__name__: shape for shape in (cosine, linear, step, constant)}


def _replayed(kind: Any, options: Mapping[str, Any], steps: int, rate: float) -> list[float]:
    """List the shares that one of torch's schedulers gives. A list has no state to store."""
    optimizer = torch.optim.SGD([torch.zeros(1)], lr=rate, momentum=0.9)
    scheduler, shares = kind(optimizer, **options), []
    with warnings.catch_warnings(action="ignore"):  # that the optimiser itself is never stepped
        for index in range(steps):
            if index:
                scheduler.step()
            shares.append(optimizer.param_groups[0]["lr"] / rate)
    return shares


def schedule(settings: Mapping[str, Any], steps: int, rate: float = 1) -> Callable[[int], float]:
    """Return the share of the rate at each step: the shape, times a ramp during the warm-up.

    >>> share = schedule({"name": "linear", "warm_up": 0.5, "final": 0}, 4)
    >>> [share(index) for index in range(4)]
    [0.5, 0.75, 0.5, 0.25]
    """
    options = dict(settings)
    name, ramp = options.pop("name"), max(1, options.pop("warm_up") * steps)
    shape: Any = _SHAPES.get(name) or named_object(name)
    shares: list[float] = []

    def share(index: int) -> float:
        level = shares[index] if shares else float(shape(index / steps, **options))
        return min(1, (index + 1) / ramp) * level

    try:
        if isinstance(shape, type) and issubclass(shape, torch.optim.lr_scheduler.LRScheduler):
            shares += _replayed(shape, options, steps, rate)
        share(0)
    except Exception as error:
        raise UsageError(
            f"the schedule {name} fails: {error}. Give a function from the share of the steps "
            "done, 0 to 1, to a share of learning_rate, or a torch scheduler that needs no metric."
        ) from error
    return share
