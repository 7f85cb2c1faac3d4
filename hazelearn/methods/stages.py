"""What an estimator is given, and what it hands to the pipeline."""

from collections.abc import Callable
from dataclasses import dataclass
from dataclasses import field as default

from torch import Tensor

from hazelearn.ops.finish import Finish

# Turns the airlight an estimator found into the one to use: the user's, or a smoothed one.
Adjust = Callable[[Tensor], Tensor]

UNDECIDED, BY_PRIOR, BY_DARK_POINT = 0.0, 0.5, 1.0


@dataclass(frozen=True)
class Rough:
    """An estimator's answer. `weight` is 0 where it is undecided.

    An estimator that follows edges itself also gives a `field`, as a refiner would. One that
    predicts more gives a `finish`, and a coarse `depth` and `sky` from 0 to 1. `thickness` is
    -ln t, for the guided filter to smooth in place of t. `veil` is a share of the airlight that is
    added to the recovered scene.
    """

    airlight: Tensor
    transmission: Tensor
    weight: Tensor | None = None
    field: Tensor | None = None
    maps: dict[str, Tensor] = default(default_factory=dict)
    finish: Finish | None = None
    depth: Tensor | None = None
    thickness: Tensor | None = None
    veil: float = 0.0
    sky: Tensor | None = None
