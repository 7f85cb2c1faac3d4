"""Soft matting, with the Laplacian of Levin, Lischinski and Weiss."""

from pymatting import cf_laplacian
from torch import Tensor

from hazelearn.refine.quadratic import refine_with


def refine(
    rough: Tensor, weight: Tensor, photo: Tensor, *, data_weight: float, grid: int | None
) -> Tensor:
    return refine_with(
        lambda pixels: cf_laplacian(pixels) / data_weight, rough, weight, photo, grid
    )
