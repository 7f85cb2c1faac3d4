"""Schedules, from the share of the steps that is done to the share of the learning rate."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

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


def schedule(settings: Mapping[str, Any], steps: int) -> Callable[[int], float]:
    """Return the share of the rate at each step: the shape, times a ramp during the warm-up.

    >>> share = schedule({"name": "linear", "warm_up": 0.5, "final": 0}, 4)
    >>> [share(index) for index in range(4)]
    [0.5, 0.75, 0.5, 0.25]
    """
    options = dict(settings)
    name, ramp = options.pop("name"), max(1, options.pop("warm_up") * steps)
    shape: Any = _SHAPES.get(name) or named_object(name)

    def share(index: int) -> float:
        return min(1, (index + 1) / ramp) * float(shape(index / steps, **options))

    try:
        share(0)
    except Exception as error:
        raise UsageError(
            f"the schedule {name} fails: {error}. Give a function from the share of the steps "
            "done, 0 to 1, to a share of learning_rate."
        ) from error
    return share
