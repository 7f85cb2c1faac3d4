"""Steps that the refiners share."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.guided import guided_coefficients
from hazelearn.ops.resize import bounded_size, enlarge, shrink
from hazelearn.ops.tracing import readable


def plain_field(transmission: Tensor) -> Tensor:
    """Make a field that ignores the photo's colours."""
    return F.pad(transmission, (0, 0, 0, 0, 3, 0))


def edge_aware_field(transmission: Tensor, photo: Tensor) -> Tensor:
    """Make a field that puts a refined map's own steps, and no others, on the photo's edges."""
    return guided_coefficients(transmission, photo, radius=2, eps=1e-3)


def on_grid(
    rough: Tensor, weight: Tensor | None, photo: Tensor, grid: int | None
) -> tuple[Tensor, Tensor, Tensor]:
    """Shrink a refiner's inputs, and give the undecided pixels a first guess."""
    size: tuple[int, ...] = bounded_size(photo.shape[-2:], grid)
    if grid is not None:  # a solver's cost grows with the square of the longer side
        size = tuple(min(side, 4 * grid) for side in size)
    weight = torch.ones_like(rough) if weight is None else weight
    share = shrink(weight, size)
    small = shrink(rough * weight, size) / share.clamp(min=1e-8)
    return fill_undecided(small, share), share, shrink(photo, size)


def fill_undecided(values: Tensor, weight: Tensor | None) -> Tensor:
    """Fill from ever coarser means. With nothing decided the answer is 1: no haze is removed."""
    if weight is None:
        return values
    decided = weight > 0
    if readable(decided) and decided.all():
        return values
    size = values.shape[-2:]
    if max(size) == 1:
        return torch.where(decided, values, 1.0)
    half = tuple(-(-side // 2) for side in size)
    share = shrink(weight, half)
    coarse = fill_undecided(shrink(values * weight, half) / share.clamp(min=1e-20), share)
    return torch.where(decided, values, enlarge(coarse, size))
