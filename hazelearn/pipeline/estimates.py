"""A plan as callers see it: an airlight, and maps of the photo's size."""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.resize import enlarge, shrink
from hazelearn.pipeline.content import Box
from hazelearn.pipeline.plan import Plan
from hazelearn.refine.fields import edge_aware_field

_DEPTH_SIDE = 64


@dataclass(frozen=True)
class Estimate:
    """A photo's airlight (B, 3, 1, 1), transmission (B, 1, H, W) and named (B, 1, H, W) maps.

    Every method gives the maps `rough`, `selection`, `airlight_pixels` and `depth`.
    """

    airlight: Tensor
    transmission: Tensor
    maps: dict[str, Tensor]


def _uncropped(part: Tensor, box: Box, size: tuple[int, ...], value: float) -> Tensor:
    rows, columns = box
    margins = (columns.start, size[1] - columns.stop, rows.start, size[0] - rows.stop)
    return F.pad(part, margins, value=value)


def estimate_of(plan: Plan, images: Tensor, box: Box, t0: float) -> Estimate:
    content, size = images[(..., *box)], images.shape[-2:]
    transmission = apply_coefficients(plan.field, content).clamp(t0, 1)
    maps = {
        name: F.interpolate(small.to(content), content.shape[-2:], mode="nearest-exact")
        for name, small in plan.maps.items()
    }
    depth = -transmission.log()
    if plan.depth is not None:
        guide = shrink(content, (_DEPTH_SIDE, _DEPTH_SIDE))
        field = edge_aware_field(enlarge(plan.depth, guide.shape[-2:]), guide)
        depth = apply_coefficients(field, content).clamp(0, 1)
    if plan.sky is None:  # else 1 is kept for the sky
        depth = depth / depth.amax((2, 3), keepdim=True).clamp(min=1e-3)
    maps["depth"] = depth
    return Estimate(
        plan.airlight,
        _uncropped(transmission, box, size, 1.0),
        {name: _uncropped(part.clamp(0, 1), box, size, 0.0) for name, part in maps.items()},
    )
