"""Rendering from an earlier `Estimate`.

Its public maps leave out the corrections that a method predicts, so it also carries its plans.
They are no field: an estimate that was built, replaced or edited is rendered from its maps alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from hazelearn.errors import UsageError
from hazelearn.ops.checks import check_image, widened
from hazelearn.pipeline.content import scaled_box
from hazelearn.pipeline.driver import Picture, plain_torch
from hazelearn.pipeline.estimates import Estimate
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.refine.fields import plain_field
from hazelearn.settings.constants import FINISHING, METHOD, RECOVERY


class _Origin(NamedTuple):
    method: Any
    options: Mapping[str, Any]
    plans: list[Plan]  # one for each image
    sums: Tensor


def _sums(found: Estimate) -> Tensor:
    """Sum each row, so that an edit in place shows."""
    with plain_torch():
        parts = found.airlight.flatten(), widened(found.transmission).sum(3).flatten()
        return torch.cat([part.cpu().float() for part in parts])


def remember(found: Estimate, method: Any, options: Mapping[str, Any], plans: list[Plan]) -> None:
    each = [
        replace(plan, maps={}).changed(lambda part, i=i: part[i, None])  # type: ignore[misc]
        for plan in plans
        for i in range(len(plan.field))
    ]
    vars(found)["_origin"] = _Origin(method, dict(options), each, _sums(found))


class Reuse:
    """An estimate, and the method and options to render it with."""

    def __init__(self, found: Estimate, method: Any, options: Mapping[str, Any]) -> None:
        if not isinstance(found, Estimate):
            raise TypeError(f"estimate= takes what `estimate` returns, not {type(found).__name__}.")
        check_image(found.transmission, "the estimate's transmission", channels=(1,))
        check_image(found.airlight, "the estimate's airlight", channels=(3,))
        if found.airlight.shape != (len(found.transmission), 3, 1, 1):
            raise ValueError("an estimate needs one (3, 1, 1) airlight for each transmission map.")
        if not (sums := _sums(found)).isfinite().all():
            raise ValueError(
                "the estimate holds NaN or infinity. Replace them, as with nan_to_num."
            )
        origin = vars(found).get("_origin") or _Origin(method, {}, [], sums)
        fixed = [key for key in options if key not in (*RECOVERY, *FINISHING, "tone")]
        late = [key for key in fixed if repr(options[key]) != repr(origin.options.get(key))]
        if late or method not in (METHOD, origin.method):
            raise UsageError(
                f"the estimate was not made with this {late[0] if late else 'method'}, which "
                "cannot change it now. Give it to `estimate`."
            )
        self.found, self.method, self.options = found, origin.method, {**origin.options, **options}
        untouched = sums.shape == origin.sums.shape and sums.allclose(origin.sums)
        self.plans = origin.plans if untouched else []

    def check_count(self, images: int) -> None:
        if (count := len(self.found.airlight)) not in (1, images):
            raise ValueError(f"the estimate is of {count} images, not {images}. Estimate on those.")

    def plan(self, pipeline: Pipeline, index: int, picture: Picture, photo: Tensor) -> Plan:
        """Plan for one image of a batch."""
        index %= len(self.found.airlight)
        if self.plans:
            return pipeline.settle(photo, self.plans[index].changed(lambda part: part.to(photo)))
        airlight, t = self.found.airlight[index, None], self.found.transmission[index, None]
        field = plain_field(t[(..., *scaled_box(picture.box, picture.size, t.shape[2:]))])
        return pipeline.settle(photo, Plan(airlight.to(photo), field.to(photo), None, {}))
