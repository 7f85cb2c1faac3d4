"""The weighted least squares of Berman, Treibitz and Avidan: a grey guide, and a fixed top row."""

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.refine.fields import edge_aware_field, on_grid
from hazelearn.refine.quadratic import solve
from hazelearn.refine.wls import neighbour_laplacian

_EPS = 1e-5
_TRUSTED, _ANCHOR_WEIGHT = 0.6, 0.8


def with_top_row_anchored(rough: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """Put the top row's doubtful pixels, usually sky, as far as anything in their column."""
    loose = weight < _TRUSTED
    loose[..., 1:, :] = False
    farthest = rough.amin(2, keepdim=True)
    return torch.where(loose, farthest, rough), torch.where(loose, _ANCHOR_WEIGHT, weight)


def refine(
    rough: Tensor, weight: Tensor | None, photo: Tensor, *, smoothing: float, grid: int | None
) -> Tensor:
    rough, weight, photo = on_grid(rough, weight, photo, grid)
    result = solve(
        lambda grey: smoothing * neighbour_laplacian(grey, eps=_EPS),
        *with_top_row_anchored(rough, weight),
        luma(photo),
    )
    # The slopes place edges in finer detail, and the offset keeps the solution exact on the grid.
    slopes = edge_aware_field(result, photo)[:, :3]
    return torch.cat([slopes, result - (slopes * photo).sum(1, keepdim=True)], dim=1)
