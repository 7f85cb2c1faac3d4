"""The pipeline on batches of tensors, with gradients."""

from collections.abc import Iterator

import torch
from torch import Tensor

from hazelearn.methods.stages import Estimate, Plan
from hazelearn.ops.checks import check_image, check_values, widened
from hazelearn.ops.noise import sampled
from hazelearn.ops.resize import shrink
from hazelearn.ops.tracing import readable
from hazelearn.pipeline.content import Box, content_box, without_holes
from hazelearn.pipeline.graph import dehaze_graph, estimate_graph
from hazelearn.pipeline.noise import with_noise_of
from hazelearn.pipeline.planner import Pipeline


def _plans(pipeline: Pipeline, hazy: Tensor) -> Iterator[tuple[Tensor, Box, Plan]]:
    """Plan the whole batch at once, or image by image where their borders differ."""
    hazy = widened(hazy)
    check_values(hazy)
    boxes = [content_box(image.permute(1, 2, 0)) for image in hazy.detach()]
    groups = [hazy] if boxes.count(boxes[0]) == len(boxes) else hazy.split(1)
    for images, box in zip(groups, boxes, strict=False):
        content = images[(..., *box)]
        small = shrink(content, pipeline.working_size(content.shape[-2:])).clamp(0, 1)
        with torch.autocast(hazy.device.type, enabled=False):
            small = torch.stack([without_holes(photo) for photo in small])
            plan = with_noise_of(sampled(content), small, pipeline.plan(small))
        yield images, box, plan


def dehaze_tensor(pipeline: Pipeline, hazy: Tensor) -> Tensor:
    check_image(hazy, "the image", channels=(3,))
    if not readable(hazy):
        return dehaze_graph(pipeline, widened(hazy)).to(hazy.dtype)
    results = []
    for images, box, plan in _plans(pipeline, hazy):
        result = images.clone()
        if not pipeline.idle:
            result[(..., *box)] = pipeline.render(images[(..., *box)], plan)
        results.append(result)
    return torch.cat(results).to(hazy.dtype)


def estimate_tensor(pipeline: Pipeline, hazy: Tensor) -> Estimate:
    check_image(hazy, "the image", channels=(3,))
    if readable(hazy):
        parts = [pipeline.estimate(*planned) for planned in _plans(pipeline, hazy)]
    else:
        parts = [estimate_graph(pipeline, widened(hazy))]

    def joined(tensors: Iterator[Tensor]) -> Tensor:
        return torch.cat(list(tensors)).to(hazy.dtype)

    return Estimate(
        joined(part.airlight for part in parts),
        joined(part.transmission for part in parts),
        {name: joined(part.maps[name] for part in parts) for name in parts[0].maps},
    )
