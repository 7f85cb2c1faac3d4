"""The driver's adapter for batches of tensors, with gradients."""

from contextlib import AbstractContextManager
from typing import Any

import torch
from torch import Tensor

from hazelearn.ops.checks import without_autocast
from hazelearn.ops.noise import sampled
from hazelearn.ops.resize import shrink
from hazelearn.pipeline.content import Box, content_box, without_holes
from hazelearn.pipeline.driver import Picture
from hazelearn.pipeline.estimates import Estimate, estimate_of
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline


class TensorPicture(Picture):
    in_torch = True

    def __init__(self, images: Tensor, box: Box) -> None:
        self.images, self.box, self.content = images, box, images[(..., *box)]
        self.size = images.shape[2:]

    @classmethod
    def groups(cls, hazy: Tensor) -> "list[Picture]":
        """Take the whole batch at once, or image by image where their borders differ."""
        boxes = [content_box(image.permute(1, 2, 0)) for image in hazy.detach()]
        groups = [hazy] if boxes.count(boxes[0]) == len(boxes) else hazy.split(1)
        return list(map(cls, groups, boxes))

    def planning(self) -> AbstractContextManager[Any]:
        return without_autocast(self.images.device.type)

    def shrunk(self, pipeline: Pipeline) -> Tensor:
        small = shrink(self.content, pipeline.working_size(self.content.shape[-2:])).clamp(0, 1)
        return torch.stack([without_holes(photo) for photo in small])

    def samples(self) -> Tensor:
        return sampled(self.content)

    def rendered(self, pipeline: Pipeline, plan: Plan | None) -> Tensor:
        result = self.images.clone()
        if plan is not None:
            result[(..., *self.box)] = pipeline.render(self.content, plan)
        return result

    def estimate(self, pipeline: Pipeline, plan: Plan, side: int | None) -> Estimate:
        return estimate_of(plan, self.images, self.box, pipeline.settings["t0"])
