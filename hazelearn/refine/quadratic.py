"""Refinement by one sparse linear system. It runs in SciPy and passes no gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import splu
from torch import Tensor

from hazelearn.refine.fields import edge_aware_field, on_grid

_LEAST_WEIGHT = 1e-4  # keeps the system definite when nothing is decided


def solve(
    smoothness: Callable[[np.ndarray], Any], rough: Tensor, weight: Tensor, photo: Tensor
) -> Tensor:
    """Solve (L + W) t = W rough, where L = smoothness(the photo as an (H, W, C) array)."""
    if min(photo.shape[-2:]) < 3:
        return rough
    arrays = (t.detach().cpu().double().permute(0, 2, 3, 1).numpy() for t in (rough, weight, photo))
    results = []
    for values, trust, pixels in zip(*arrays, strict=True):
        diagonal = np.maximum(trust.ravel(), _LEAST_WEIGHT)
        system = (smoothness(np.ascontiguousarray(pixels)) + sparse.diags(diagonal)).tocsc()
        factors = splu(
            system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        results.append(factors.solve(diagonal * values.ravel()))
    return torch.from_numpy(np.stack(results)).to(rough).view_as(rough)


def refine_with(
    smoothness: Callable[[np.ndarray], Any],
    rough: Tensor,
    weight: Tensor | None,
    photo: Tensor,
    grid: int | None,
) -> Tensor:
    """Solve on a reduced grid, and return the field."""
    rough, weight, photo = on_grid(rough, weight, photo, grid)
    return edge_aware_field(solve(smoothness, rough, weight, photo), photo)
