"""Refinement by a sparse Laplacian (Shen's thesis, equations 5.9 and 5.10)."""

import math

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt
from skimage.feature import canny
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.refine.fields import edge_aware_field, fill_undecided, on_grid

_EDGE_PENALTY = 0.1
_SETTLED = 1e-5
_RHO_LAPLACIAN, _RHO_DATA, _RELAXATION = 40.0, 2.0, 1.8


def _cosine_basis(size: int, like: Tensor) -> tuple[Tensor, Tensor]:
    """Return the orthonormal DCT-II matrix and the eigenvalues of the reflecting 1-D Laplacian."""
    angle = torch.arange(size, dtype=torch.float64) * math.pi / size
    basis = torch.cos(angle[:, None] * (torch.arange(size) + 0.5))
    return (basis / basis.norm(dim=1, keepdim=True)).to(like), (2 * angle.cos() - 2).to(like)


def laplacian(image: Tensor) -> Tensor:
    """Apply the five-point Laplacian with reflecting borders."""
    padded = torch.nn.functional.pad(image, (1, 1, 1, 1), mode="replicate")
    around = padded[..., :-2, 1:-1] + padded[..., 2:, 1:-1] + padded[..., 1:-1, :-2]
    return (around + padded[..., 1:-1, 2:]).sub(image, alpha=4)


def _into_ball(
    residual: Tensor, weight: Tensor, bound: Tensor, multiplier: Tensor
) -> tuple[Tensor, Tensor]:
    """Move towards sum(weight r²) <= bound² by a Newton step on the last Lagrange multiplier."""
    damping = 1 / (1 + multiplier * weight)
    terms = weight * (residual * damping).square()
    total = terms.sum((2, 3), keepdim=True) + 1e-20
    slope = (terms * weight * damping).sum((2, 3), keepdim=True) + 1e-20
    multiplier = (multiplier + (total.sqrt() / bound - 1) * total / slope).clamp(0, 1e8)
    return residual / (1 + multiplier * weight), multiplier


def solve(
    rough: Tensor, weight: Tensor, penalty: Tensor, *, sigma: float, iterations: int
) -> Tensor:
    """Minimise |penalty · Laplacian(T)|₁ subject to a weighted RMS of T - rough of at most sigma.

    ADMM splits off the Laplacian and the bound; the remaining system is diagonal in the DCT.
    """
    start = fill_undecided(rough, weight)
    bound = (sigma * weight.sum((2, 3), keepdim=True).sqrt()).clamp(min=1e-8)
    rows, down = _cosine_basis(rough.shape[2], rough)
    columns, across = _cosine_basis(rough.shape[3], rough)
    ratio = _RHO_DATA / _RHO_LAPLACIAN
    inverse = 1 / ((down[:, None] + across).square() + ratio)
    threshold = penalty / _RHO_LAPLACIAN
    # Each state is a split variable plus its scaled dual; residuals are measured from `start`.
    bend, residual = torch.zeros_like(start), torch.zeros_like(start)
    multiplier, result = torch.zeros_like(bound), start
    for iteration in range(iterations):
        before = result
        sparse = bend - torch.clamp(bend, -threshold, threshold)
        near, multiplier = _into_ball(residual, weight, bound, multiplier)
        right = laplacian(2 * sparse - bend).add(start + 2 * near - residual, alpha=ratio)
        result = rows.T @ ((rows @ right @ columns.T) * inverse) @ columns
        bend = bend.add(laplacian(result) - sparse, alpha=_RELAXATION)
        residual = residual.add(result - start - near, alpha=_RELAXATION)
        if iteration % 20 == 19 and (result - before).abs().max() < _SETTLED:
            break
    return result


def edge_penalty(photo: Tensor) -> Tensor:
    """Weight the Laplacian low on dilated Canny edges, rising to 1 away from them."""
    penalties = []
    for grey in luma(photo.detach())[:, 0].cpu().numpy():
        span = max(float(np.ptp(grey)), 0.05)  # haze lowers contrast, so thresholds follow it
        edges = canny(
            grey / span, sigma=1.0, low_threshold=0.15, high_threshold=0.3, mode="nearest"
        )
        distance = distance_transform_edt(~edges) if edges.any() else np.full(grey.shape, np.inf)
        penalties.append(np.clip((distance - 1) / 2, _EDGE_PENALTY, 1))
    return torch.from_numpy(np.stack(penalties)[:, None]).to(photo)


def refine(
    rough: Tensor,
    weight: Tensor | None,
    photo: Tensor,
    *,
    sigma: float,
    edge_weights: bool,
    grid: int | None,
    iterations: int,
) -> Tensor:
    rough, weight, photo = on_grid(rough, weight, photo, grid)
    penalty = edge_penalty(photo) if edge_weights else torch.ones_like(rough)
    result = solve(rough, weight, penalty, sigma=sigma, iterations=iterations)
    # Harmonic extrapolation into a large hole can overshoot every value that was seen.
    low, high = rough.amin((2, 3), keepdim=True), rough.amax((2, 3), keepdim=True)
    return edge_aware_field(torch.clamp(result, low, high), photo)
