"""Refinement by the guided filter."""

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.guided import apply_coefficients, guided_coefficients
from hazelearn.refine.fields import fill_undecided
from hazelearn.settings.constants import LUMA


def _fitted(filled: Tensor, photo: Tensor, radius: int, eps: float, guide: str) -> Tensor:
    if guide == "color":
        return guided_coefficients(filled, photo, radius=radius, eps=eps)
    slope, offset = guided_coefficients(filled, luma(photo), radius=radius, eps=eps).split(1, dim=1)
    return torch.cat([*(slope * share for share in LUMA), offset], dim=1)


def refine(
    rough: Tensor,
    weight: Tensor | None,
    photo: Tensor,
    *,
    radius: int,
    eps: float,
    guide: str,
    thickness: Tensor | None = None,
) -> Tensor:
    source = rough if thickness is None else thickness
    field = _fitted(fill_undecided(source, weight), photo, radius, eps, guide)
    if thickness is None:
        return field
    # A field is linear in colour, so it holds the tangent of the exponential at each pixel of
    # `photo`. That is exact at this size, and right to first order for finer detail.
    level = apply_coefficients(field, photo).clamp(min=0)
    return (-level).exp() * torch.cat([-field[:, :3], 1 + level - field[:, 3:]], dim=1)
