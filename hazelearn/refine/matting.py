"""Soft matting, with the Laplacian of Levin, Lischinski and Weiss."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from torch import Tensor

from hazelearn.refine.quadratic import refine_with

_WINDOW = 3
_RIDGE = 1e-7


def matting_laplacian(pixels: np.ndarray) -> Any:
    """Sum, over the windows of an (H, W, 3) array, the residual of a linear fit to the colours.

    pymatting has the same matrix, but compiles for a minute on import, into a cache folder.
    """
    index, area = np.arange(pixels[..., 0].size).reshape(pixels.shape[:2]), _WINDOW**2
    members = sliding_window_view(index, (_WINDOW, _WINDOW)).reshape(-1, area)
    colors = pixels.reshape(-1, 3)[members]
    colors -= colors.mean(1, keepdims=True)
    fitted = colors @ np.linalg.solve(colors.mT @ colors + _RIDGE * np.eye(3), colors.mT)
    residuals = np.eye(area) - 1 / area - fitted
    places = members.repeat(area, axis=1).ravel(), np.tile(members, area).ravel()
    return sparse.csr_matrix((residuals.ravel(), places), shape=(index.size, index.size))


def refine(
    rough: Tensor, weight: Tensor | None, photo: Tensor, *, data_weight: float, grid: int | None
) -> Tensor:
    return refine_with(
        lambda pixels: matting_laplacian(pixels) / data_weight, rough, weight, photo, grid
    )
