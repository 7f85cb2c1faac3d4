"""The driver's adapter for torch.export, torch.compile and vmap, which may branch on no value.

Black borders are masked, where the other adapters crop them. Black wedges count as picture.
"""

from dataclasses import replace

import torch
from torch import Tensor

from hazelearn.ops.noise import sample_places
from hazelearn.ops.spans import Spans, pick_rows, shrink_rows, spread_rows
from hazelearn.ops.tracing import fixed
from hazelearn.pipeline.content import BORDER_LEVEL
from hazelearn.pipeline.estimates import Estimate
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.tensors import TensorPicture


class GraphPicture(TensorPicture):
    def __init__(self, hazy: Tensor) -> None:
        self.images, level = hazy, hazy.detach().mean(1)
        self.size = self.height, self.width = hazy.shape[2], hazy.shape[3]
        self.box = slice(0, self.height), slice(0, self.width)
        self.rows = rows = Spans.around(level.mean(2) >= BORDER_LEVEL)
        across = torch.where(rows.mask(self.height)[..., None], level, 0.0).sum(1) / rows.length
        self.columns = Spans.around(across >= BORDER_LEVEL)

    def _mask(self) -> Tensor:
        rows, columns = self.rows.mask(self.height), self.columns.mask(self.width)
        return rows[:, None, :, None] & columns[:, None, None, :]

    def _spread(self, small: Tensor, *, nearest: bool = False) -> Tensor:
        wide = spread_rows(small.mT, self.width, self.columns, nearest=nearest).mT
        return spread_rows(wide, self.height, self.rows, nearest=nearest)

    def _working_size(self, pipeline: Pipeline) -> tuple[int, int]:
        """Size the work for the largest picture where a graph can read that, else for the frame."""
        size = pipeline.working_size((self.height, self.width))
        if fixed(*size) or not torch.compiler.is_exporting():
            return size
        sides = torch.stack([self.rows.length.max(), self.columns.length.max()]).float()
        if (side := pipeline.settings["working_size"]) is not None:
            sides = (sides * (side / (sides[0] * sides[1]).sqrt()).clamp(max=1.0)).round()
        height, width = sides.long().clamp(min=2).tolist()
        torch._check(height >= 2)
        torch._check(width >= 2)
        return height, width

    def shrunk(self, pipeline: Pipeline) -> Tensor:
        height, width = self._working_size(pipeline)
        small = shrink_rows(shrink_rows(self.images, height, self.rows).mT, width, self.columns).mT
        return small.clamp(0, 1).contiguous()

    def samples(self) -> Tensor:
        rows, columns = sample_places(self.rows.length, self.columns.length, self.images.device)
        lines = pick_rows(self.images, (self.rows.start + rows)[..., None])[:, :, :, 0]
        return pick_rows(lines.mT, (self.columns.start + columns)[..., None])[:, :, :, 0].mT

    def rendered(self, pipeline: Pipeline, plan: Plan | None) -> Tensor:
        if plan is None:
            return self.images.clone()
        grain = None if plan.grain is None else self._spread(plan.grain)
        plan = replace(plan.with_grids(self._spread), grain=grain)
        return torch.where(self._mask(), pipeline.render(self.images, plan), self.images)

    def estimate(self, pipeline: Pipeline, plan: Plan, side: int | None) -> Estimate:
        maps = {
            k: self._spread(part.to(self.images), nearest=True) for k, part in plan.maps.items()
        }
        plan = replace(plan, field=self._spread(plan.field), maps=maps)
        found, inside = super().estimate(pipeline, plan, side), self._mask()
        return Estimate(
            found.airlight,
            torch.where(inside, found.transmission, 1.0),
            {name: torch.where(inside, part, 0.0) for name, part in found.maps.items()},
        )
