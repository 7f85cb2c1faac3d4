"""Plans for the frames between estimates."""

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.filters import max_filter
from hazelearn.ops.finish import Finish
from hazelearn.ops.resize import enlarge, shrink
from hazelearn.pipeline.plan import Plan

_SAMPLE = 64
_REACH = 2  # cells around an object that its presence bends a plan in
_NEARBY = 0.05  # the weight of a misfit within that reach, against a cell's own
_ALIKE = 3 / 255  # cells that differ by less show the same thing


class Fitted(NamedTuple):
    """A plan, and the `cells_of` the picture that it fits."""

    plan: Plan
    cells: Tensor


def averaged(photo: Tensor, side: int) -> Tensor:
    """Shrink a (1, 3, H, W) photo on the CPU to a square."""
    if photo.shape[2:] != (photo.shape[2] // side * side,) * 2:
        return F.adaptive_avg_pool2d(photo, side)
    pixels, factor = photo.numpy(), photo.shape[2] // side  # NumPy costs less per call
    rows = reduce(np.add, (pixels[:, :, start::factor] for start in range(factor)))
    sums = reduce(np.add, (rows[..., start::factor] for start in range(factor)))
    return torch.from_numpy(sums / factor**2)


def sample_of(photo: Tensor) -> Tensor:
    """Shrink a working photo to the small copy that is looked at for every frame."""
    return averaged(photo, _SAMPLE)


def cells_of(sample: Tensor) -> Tensor:
    return averaged(sample, _SAMPLE // 2)


def between(old: Plan, new: Plan, share: float, local: Tensor | None = None) -> Plan:
    """Move from one plan towards another. A (1, 1, h, w) map may give the grids' shares."""

    def plain(before: Any, after: Any) -> Any:
        return before + share * (after - before)

    def grid(before: Tensor, after: Tensor) -> Tensor:
        size = after.shape[-2:]
        if local is None:
            return torch.lerp(enlarge(before, size), after, share)
        resized = enlarge if local.shape[-1] < size[-1] else shrink
        return torch.lerp(enlarge(before, size), after, resized(local.to(after), size))

    finish = new.finish
    if old.finish is not None and finish is not None:
        pairs = list(zip(old.finish, finish, strict=True))
        finish = Finish(grid(*pairs[0]), grid(*pairs[1]), plain(*pairs[2]), plain(*pairs[3]))
    return replace(
        new,
        airlight=plain(old.airlight, new.airlight),
        field=grid(old.field, new.field),
        curve=None if old.curve is None or new.curve is None else plain(old.curve, new.curve),
        finish=finish,
        denoise=plain(old.denoise, new.denoise),
        veil=plain(old.veil, new.veil),
    )


def blended(old: Fitted, new: Fitted, share: float, cells: Tensor) -> Fitted:
    """Go `share` of the way from one plan to the next, for a picture with these cells.

    Each place leans to the plan whose picture it resembles. Otherwise a moving object's halo
    would linger where it was, and appear where it is going.
    """
    misfits = (torch.cat([old.cells, new.cells]) - cells).square().mean(1, keepdim=True)
    nearby = max_filter(misfits, radius=_REACH)
    misfits = misfits + _NEARBY * nearby + _ALIKE**2
    for_new, for_old = share * misfits[:1], (1 - share) * misfits[1:]
    local = for_new / (for_new + for_old)
    return Fitted(between(old.plan, new.plan, share, local), old.cells.lerp(new.cells, local))
