"""The pipeline on NumPy arrays: the same plan as for tensors, with compiled full-size steps."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np
import torch

from hazelearn.io.pixels import split_alpha, to_tensor
from hazelearn.kernels.full_size import shrink_pixels, white_level
from hazelearn.kernels.recovery import Recipe, recover_pixels
from hazelearn.kernels.threads import one_thread
from hazelearn.methods.stages import Estimate, Plan
from hazelearn.ops.checks import check_range
from hazelearn.ops.noise import array_places
from hazelearn.ops.resize import bounded_size
from hazelearn.pipeline.content import Box, content_box, without_holes
from hazelearn.pipeline.noise import with_noise_of
from hazelearn.pipeline.planner import Pipeline

_ONE_THREAD_SIDE = 256


class Planned(NamedTuple):
    box: Box
    plan: Plan


def check_array(pixels: np.ndarray) -> None:
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    if pixels.ndim not in (2, 3) or channels > 4 or pixels.size == 0:
        raise ValueError(
            f"an array must have shape (H, W, 3), (H, W, 4) or (H, W), not {pixels.shape}. Move "
            "the channels last with np.moveaxis, and pass a batch one image at a time."
        )
    if pixels.dtype.kind == "f":
        check_range(float(pixels.min()), float(pixels.max()))
    elif pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2:
        raise ValueError(
            f"an array must be uint8, uint16 or float, not {pixels.dtype}. "
            "Convert 0-255 values with .astype(np.uint8)."
        )


def _native(pixels: np.ndarray) -> np.ndarray:
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def working_photo(pipeline: Pipeline, pixels: np.ndarray) -> tuple[Box, torch.Tensor]:
    """Return where the picture lies within its borders, and that part at the working size."""
    check_array(pixels)
    color, alpha = split_alpha(_native(pixels))
    box = content_box(color, white=white_level(color), alpha=alpha)
    size = pipeline.working_size(color[box].shape[:2])
    transparent = None
    if alpha is None or alpha.min() == white_level(alpha):
        small = shrink_pixels(color[box], size)
    else:
        cover = shrink_pixels(alpha[box][..., None], size)[0]
        small = shrink_pixels(color[box], size, alpha[box]) / np.maximum(cover, 1e-8)
        transparent = cover <= 0.02 * cover.max()
    return box, without_holes(torch.from_numpy(small.clip(0, 1, out=small)), transparent)[None]


def noise_samples(pixels: np.ndarray, box: Box) -> torch.Tensor:
    """Pick the pixels that noise is measured on. Transparent ones turn black, and do not count."""
    content = pixels[box]
    picked = _native(content[array_places(*content.shape[:2])])
    alpha = split_alpha(picked)[1]
    return to_tensor(picked if alpha is None else picked * (alpha[..., None] > 0))


def with_array_noise(pixels: np.ndarray, box: Box, photo: torch.Tensor, plan: Plan) -> Plan:
    """Adapt a plan to the noise of the array that its working photo came from."""
    return plan if plan.grain is None else with_noise_of(noise_samples(pixels, box), photo, plan)


@contextmanager
def planning(pipeline: Pipeline) -> Iterator[None]:
    """Work without gradients, and on one thread if the method's photos are too small to share."""
    side = getattr(pipeline.model, "side", None)
    small = side is not None and side <= _ONE_THREAD_SIDE
    with torch.no_grad(), one_thread() if small else nullcontext():
        yield


def plan_array(
    pipeline: Pipeline, pixels: np.ndarray, device: torch.device | None = None
) -> Planned:
    box, photo = working_photo(pipeline, pixels)
    with planning(pipeline):
        photo = photo.to(device)
        return Planned(box, with_array_noise(pixels, box, photo, pipeline.plan(photo)))


def recipe_of(pipeline: Pipeline, plan: Plan) -> Recipe:
    """Turn the plan for one photo into the arrays that the compiled pass reads."""

    def first(tensor: torch.Tensor | None) -> np.ndarray | None:
        return None if tensor is None else tensor[0].cpu().numpy()

    return Recipe.of(
        plan.field[0].cpu().numpy(),
        plan.airlight.flatten().cpu().numpy(),
        curve=first(plan.curve),
        finish=plan.finish and [part[0].cpu().numpy() for part in plan.finish],
        grain=first(plan.grain),
        denoise=float(plan.denoise),
        veil=float(plan.veil),
        **pipeline.recovery,
    )


def render_array(pipeline: Pipeline, pixels: np.ndarray, planned: Planned) -> np.ndarray:
    box, plan = planned
    source = _native(pixels)
    color, alpha = split_alpha(source)
    whole = alpha is None and color[box].shape == color.shape
    result = np.empty(source.shape, source.dtype) if whole else source.copy()
    target = split_alpha(result)[0]
    recover_pixels(color[box], target[box], recipe_of(pipeline, plan))
    if alpha is not None:
        np.copyto(target, color, where=alpha[..., None] == 0)
    return result.astype(pixels.dtype, copy=False)


def dehaze_array(pipeline: Pipeline, pixels: np.ndarray) -> np.ndarray:
    if pipeline.idle:
        check_array(pixels)
        return pixels.copy()
    return render_array(pipeline, pixels, plan_array(pipeline, pixels))


@torch.no_grad()
def estimate_array(
    pipeline: Pipeline, pixels: np.ndarray, planned: Planned, side: int | None = None
) -> Estimate:
    """Evaluate a plan at the photo's size, or at about side² pixels if that is smaller."""
    box, plan = planned
    pixels = _native(pixels)
    size = bounded_size(pixels.shape[:2], side)
    if size == pixels.shape[:2]:
        image = to_tensor(pixels)
    else:
        image = torch.from_numpy(shrink_pixels(split_alpha(pixels)[0], size))[None]
        rows, columns = (
            slice(span.start * new // old, -(-span.stop * new // old))
            for span, new, old in zip(box, size, pixels.shape, strict=False)
        )
        box = rows, columns
    return pipeline.estimate(image.to(plan.field.device), box, plan)
