"""From a plan to the picture, with gradients. kernels/runs.py does the same for arrays."""

import torch
from torch import Tensor

from hazelearn.ops.finish import balanced, lifted, local_airlight, nudged
from hazelearn.ops.grain import grain_of
from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.haze import remove_haze
from hazelearn.ops.tone import apply_curve
from hazelearn.pipeline.plan import Plan


def render(
    hazy: Tensor, plan: Plan, *, t0: float, sky_tolerance: float, guard: bool, strength: float
) -> Tensor:
    """Set the grain aside, recover, finish, and put the grain back as it was."""
    grain = None if plan.grain is None else plan.denoise * grain_of(hazy, plan.grain)
    smooth, finish = hazy if grain is None else hazy - grain, plan.finish
    # A finished picture is blended with the input afterwards.
    recovered = strength if finish is None else max(strength, 1)
    clear = remove_haze(
        smooth,
        apply_coefficients(plan.field, smooth).clamp(max=1),
        plan.airlight if finish is None else local_airlight(smooth, plan.airlight, finish),
        t0=t0,
        sky_tolerance=sky_tolerance,
        guard=guard,
        strength=recovered,
    )
    clear = (clear + plan.veil * min(recovered, 1) * plan.airlight).clamp(0, 1)
    if finish is not None:
        clear = lifted(balanced(clear, finish.balance), finish.lift)
        clear = clear if strength >= 1 else torch.lerp(smooth, clear, strength).clamp(0, 1)
    if plan.curve is not None:
        clear = apply_curve(clear, plan.curve)
    return clear if grain is None else nudged(clear, grain)
