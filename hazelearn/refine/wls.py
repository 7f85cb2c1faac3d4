"""Weighted least squares: neighbours of similar colour get similar transmission."""

from typing import Any

import numpy as np
from scipy import sparse
from torch import Tensor

from hazelearn.refine.quadratic import refine_with


def neighbour_laplacian(pixels: np.ndarray, power: int = 1, *, eps: float = 1e-4) -> Any:
    """Link the neighbours of an (H, W, C) array by 1 / (squared distance + eps) ** power."""
    index = np.arange(pixels[..., 0].size).reshape(pixels.shape[:2])
    first = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    second = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    colors = pixels.reshape(index.size, -1)
    affinity = 1 / (np.square(colors[first] - colors[second]).sum(1) + eps) ** power
    links = sparse.coo_matrix((affinity, (first, second)), shape=(index.size, index.size))
    return sparse.csgraph.laplacian(links + links.T)


def refine(
    rough: Tensor, weight: Tensor | None, photo: Tensor, *, smoothing: float, grid: int | None
) -> Tensor:
    return refine_with(
        lambda pixels: smoothing * neighbour_laplacian(pixels), rough, weight, photo, grid
    )
