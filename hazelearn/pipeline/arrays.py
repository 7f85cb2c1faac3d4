"""The driver's adapter for NumPy arrays, with compiled full-size steps."""

import numpy as np
import torch
from torch import Tensor

from hazelearn.io.pixels import split_alpha, to_tensor
from hazelearn.kernels.full_size import shrink_pixels, white_level
from hazelearn.kernels.recovery import Recipe, recover_pixels
from hazelearn.ops.checks import check_range
from hazelearn.ops.noise import array_places
from hazelearn.ops.resize import bounded_size
from hazelearn.pipeline.content import content_box, scaled_box, without_holes
from hazelearn.pipeline.driver import Picture
from hazelearn.pipeline.estimates import Estimate, estimate_of
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import GRAIN_LIMITS, RECOVERY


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


def recipe_of(pipeline: Pipeline, plan: Plan) -> Recipe:
    """Turn the plan for one photo into the arrays that the compiled pass reads."""

    def first(tensor: Tensor) -> np.ndarray:
        return tensor[0].detach().cpu().numpy()

    airlight, strength = first(plan.airlight).ravel(), pipeline.recovery["strength"]
    light, balance, gain, mix = np.append(airlight, 0)[:, None, None], np.zeros(9), 1.0, 1.0
    if plan.finish is not None:
        offset, muting, balance, lift = map(first, plan.finish)
        light, gain = light + np.concatenate([offset, muting]), np.exp(lift.item())
        strength, mix = max(strength, 1), min(strength, 1)
    base, denoise, veil = np.zeros((4, 1, 1)), 0.0, float(plan.veil) * min(strength, 1)
    if plan.grain is not None:  # calmness becomes the limit for a colour's distance from the base
        base, denoise = first(plan.grain).copy(), float(plan.denoise)
        least, most = (3**0.5 * limit for limit in GRAIN_LIMITS)
        base[3] = least + (most - least) * base[3]
    curve = np.empty((3, 0)) if plan.curve is None else first(plan.curve)
    numbers = [*map(pipeline.recovery.get, RECOVERY), strength, mix, denoise, gain]
    numbers += [plan.finish is not None, veil, *(veil * airlight), *balance.ravel()]
    arrays = first(plan.field), light, base, curve, numbers
    return Recipe(*(np.ascontiguousarray(array, np.float32) for array in arrays))


class ArrayPicture(Picture):
    """Grey or colour pixels, perhaps with alpha."""

    def __init__(self, pixels: np.ndarray, *, bgr: bool = False) -> None:
        check_array(pixels)
        self.dtype, self.size, self.bgr = pixels.dtype, pixels.shape[:2], bgr
        self._rgb = slice(None, None, -1 if bgr else 1)
        self.pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
        self.color, self.alpha = split_alpha(self.pixels)
        self.box = content_box(self.color, white=white_level(self.color), alpha=self.alpha)

    def shrunk(self, pipeline: Pipeline) -> Tensor:
        content, alpha, transparent = self.color[self.box], self.alpha, None
        size = pipeline.working_size(content.shape[:2])
        if alpha is None or alpha.min() == white_level(alpha):
            small = shrink_pixels(content, size)
        else:
            cover = shrink_pixels(alpha[self.box][..., None], size)[0]
            small = shrink_pixels(content, size, alpha[self.box]) / np.maximum(cover, 1e-8)
            transparent = cover <= 0.02 * cover.max()
        small = np.ascontiguousarray(small.clip(0, 1, out=small)[self._rgb])
        with self.planning():
            return without_holes(torch.from_numpy(small), transparent)[None]

    def samples(self) -> Tensor:
        content = self.pixels[self.box]
        color, alpha = split_alpha(content[array_places(*content.shape[:2])])
        color = color[..., self._rgb]  # transparent pixels turn black, and so do not count
        return to_tensor(color if alpha is None else color * (alpha[..., None] > 0))

    def rendered(self, pipeline: Pipeline, plan: Plan | None) -> np.ndarray:
        if plan is None:
            return self.pixels.astype(self.dtype, order="C")
        whole = self.alpha is None and self.color[self.box].shape == self.color.shape
        result = np.empty(self.pixels.shape, self.pixels.dtype) if whole else self.pixels.copy()
        target = split_alpha(result)[0]
        recover_pixels(self.color[self.box], target[self.box], recipe_of(pipeline, plan), self.bgr)
        if self.alpha is not None:
            np.copyto(target, self.color, where=self.alpha[..., None] == 0)
        return result.astype(self.dtype, copy=False)

    def estimate(self, pipeline: Pipeline, plan: Plan, side: int | None) -> Estimate:
        size = bounded_size(self.size, side)
        if size == self.size:
            image = to_tensor(self.color[..., self._rgb])
        else:
            image = torch.from_numpy(shrink_pixels(self.color, size)[self._rgb].copy())[None]
        box = scaled_box(self.box, self.size, size)
        return estimate_of(plan, image.to(plan.field.device), box, pipeline.settings["t0"])
