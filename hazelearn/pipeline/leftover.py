"""The haze that an estimate left, which a strength above 1 removes too."""

from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from hazelearn.ops.filters import box_filter, min_filter
from hazelearn.ops.guided import apply_coefficients, guided_coefficients
from hazelearn.ops.resize import enlarge, shrink
from hazelearn.pipeline.plan import Plan
from hazelearn.settings.constants import GROUND_DEPTH

_GRID = (64, 64)
_NEAR_SHARE, _FAR_SHARE = 0.1, 0.8  # of the black level that is left, for each unit of strength
_EDGE_EPS = 1e-3


def with_haze_left(
    plan: Plan, photo: Tensor, extra: float, render: Callable[[Tensor, Plan], Tensor]
) -> Plan:
    """Lower the transmission by the black level that recovery leaves, and more when far."""
    assert plan.sky is not None and plan.depth is not None
    small, size, ground = shrink(photo, _GRID), plan.sky.shape[-2:], 1 - plan.sky
    distance = ((plan.depth - plan.sky) / (GROUND_DEPTH * ground + 1e-4)).clamp(0, 1)
    dark = (render(small, plan) / plan.airlight.clamp(min=0.02)).amin(1, keepdim=True).clamp(max=1)
    level = box_filter(shrink(min_filter(dark, radius=2), size), radius=1)
    share = extra * ground * (_NEAR_SHARE + (_FAR_SHARE - _NEAR_SHARE) * distance.square())
    transmission = shrink(apply_coefficients(plan.field, small), size).clamp(0, 1)
    change = -share * level * transmission
    field = guided_coefficients(change, shrink(small, size), radius=1, eps=_EDGE_EPS)
    return replace(plan, field=plan.field + enlarge(field, plan.field.shape[-2:]))
