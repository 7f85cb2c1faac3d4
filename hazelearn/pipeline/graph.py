"""The pipeline without a branch on any value, for torch.export, torch.compile and vmap.

Black borders are masked, where `tensors` crops them. Black wedges count as picture.
"""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from hazelearn.methods.stages import Estimate, Plan
from hazelearn.ops.noise import sample_places
from hazelearn.ops.spans import Spans, pick_rows, shrink_rows, spread_rows
from hazelearn.ops.tracing import fixed
from hazelearn.pipeline.content import BORDER_LEVEL
from hazelearn.pipeline.noise import with_noise_of
from hazelearn.pipeline.planner import Pipeline


class _Content(NamedTuple):
    """Where each picture lies within its black borders."""

    rows: Spans
    columns: Spans
    height: int
    width: int

    @classmethod
    def of(cls, hazy: Tensor) -> "_Content":
        level, height, width = hazy.detach().mean(1), hazy.shape[2], hazy.shape[3]
        rows = Spans.around(level.mean(2) >= BORDER_LEVEL)
        across = torch.where(rows.mask(height)[..., None], level, 0.0).sum(1) / rows.length
        return cls(rows, Spans.around(across >= BORDER_LEVEL), height, width)

    def mask(self) -> Tensor:
        rows, columns = self.rows.mask(self.height), self.columns.mask(self.width)
        return rows[:, None, :, None] & columns[:, None, None, :]

    def shrunk(self, images: Tensor, size: tuple[int, int]) -> Tensor:
        return shrink_rows(shrink_rows(images, size[0], self.rows).mT, size[1], self.columns).mT

    def sampled(self, images: Tensor) -> Tensor:
        rows, columns = sample_places(self.rows.length, self.columns.length, images.device)
        lines = pick_rows(images, (self.rows.start + rows)[..., None])[:, :, :, 0]
        return pick_rows(lines.mT, (self.columns.start + columns)[..., None])[:, :, :, 0].mT

    def spread(self, small: Tensor, *, nearest: bool = False) -> Tensor:
        wide = spread_rows(small.mT, self.width, self.columns, nearest=nearest).mT
        return spread_rows(wide, self.height, self.rows, nearest=nearest)


def _working_size(pipeline: Pipeline, content: _Content) -> tuple[int, int]:
    """Size the work for the largest picture where a graph can read that, else for the frame."""
    size = pipeline.working_size((content.height, content.width))
    if fixed(*size) or not torch.compiler.is_exporting():
        return size
    sides = torch.stack([content.rows.length.max(), content.columns.length.max()]).float()
    if (side := pipeline.settings["working_size"]) is not None:
        sides = (sides * (side / (sides[0] * sides[1]).sqrt()).clamp(max=1.0)).round()
    height, width = sides.long().clamp(min=2).tolist()
    torch._check(height >= 2)
    torch._check(width >= 2)
    return height, width


def _planned(pipeline: Pipeline, hazy: Tensor) -> tuple[_Content, Plan]:
    content = _Content.of(hazy)
    small = content.shrunk(hazy, _working_size(pipeline, content)).clamp(0, 1).contiguous()

    def plan() -> Plan:
        found = pipeline.plan(small)
        return found if found.grain is None else with_noise_of(content.sampled(hazy), small, found)

    if not torch.is_autocast_enabled(hazy.device.type):  # which keeps an exported graph flat
        return content, plan()
    with torch.autocast(hazy.device.type, enabled=False):
        return content, plan()


def dehaze_graph(pipeline: Pipeline, hazy: Tensor) -> Tensor:
    if pipeline.idle:
        return hazy.clone()
    content, plan = _planned(pipeline, hazy)
    plan = replace(plan, field=content.spread(plan.field))
    if plan.grain is not None:
        plan = replace(plan, grain=content.spread(plan.grain))
    if plan.finish is not None:
        light, muting = content.spread(plan.finish.light), content.spread(plan.finish.muting)
        plan = replace(plan, finish=plan.finish._replace(light=light, muting=muting))
    return torch.where(content.mask(), pipeline.render(hazy, plan), hazy)


def estimate_graph(pipeline: Pipeline, hazy: Tensor) -> Estimate:
    content, plan = _planned(pipeline, hazy)
    maps = {name: content.spread(part.to(hazy), nearest=True) for name, part in plan.maps.items()}
    plan = replace(plan, field=content.spread(plan.field), maps=maps)
    found = pipeline.estimate(hazy, (slice(0, content.height), slice(0, content.width)), plan)
    inside = content.mask()
    return Estimate(
        found.airlight,
        torch.where(inside, found.transmission, 1.0),
        {name: torch.where(inside, part, 0.0) for name, part in found.maps.items()},
    )
