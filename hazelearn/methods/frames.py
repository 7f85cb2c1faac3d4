"""Dehazing a stream of frames without flicker."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hazelearn.io.pixels import split_alpha
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.methods.api import shared_pipeline
from hazelearn.methods.arrays import check_array, plan_array, render_array
from hazelearn.methods.pipeline import Pipeline
from hazelearn.ops.guided import apply_coefficients
from hazelearn.settings.constants import MEMORY_FRAMES, METHOD, STRENGTH
from hazelearn.settings.rules import checked

_THUMBNAIL = (16, 16)
_CUT = 0.6  # mean change between thumbnails, in units of their contrast


class SteadyDehazer:
    """Dehazes one frame after another, averaging airlight and density since the last cut."""

    def __init__(
        self, pipeline: Pipeline, memory: float, device: torch.device | None = None
    ) -> None:
        self.pipeline, self.memory, self.device = pipeline, memory, device
        self.thumbnail: Tensor | None = None
        self.averages: dict[str, Tensor] = {}
        self.age = 0

    def _averaged(self, name: str, value: Tensor) -> Tensor:
        # A plain mean at first, so that a shot's first frame does not outweigh the next ones.
        share = 1 / min(self.age, self.memory)
        self.averages[name] = torch.lerp(self.averages.get(name, value), value, share)
        return self.averages[name]

    def _notice_cut(self, thumbnail: Tensor) -> None:
        if self.thumbnail is not None:
            contrast = (thumbnail.std((2, 3)).mean() + self.thumbnail.std((2, 3)).mean()) / 2
            if (thumbnail - self.thumbnail).abs().mean() > _CUT * contrast + 0.01:
                self.age, self.averages = 0, {}
        self.thumbnail, self.age = thumbnail, self.age + 1

    def __call__(self, frame: np.ndarray) -> np.ndarray:
        check_array(frame)
        if self.pipeline.idle:
            return frame.copy()
        small = shrink_pixels(split_alpha(frame)[0], _THUMBNAIL)
        thumbnail = torch.from_numpy(small)[None].to(self.device)
        self._notice_cut(thumbnail)
        planned = plan_array(
            self.pipeline, frame, self.device, lambda found: self._averaged("airlight", found)
        )
        plan = planned.plan
        haze = 1 - apply_coefficients(plan.field, thumbnail).clamp(0, 1)
        # Weighted by distance from the airlight: where that is nil, t does not show.
        weight = (thumbnail - plan.airlight).abs().mean(1, keepdim=True) + 1e-4
        density = (haze * weight).sum() / weight.sum() + 0.01
        scale = (self._averaged("density", density) / density).clamp(0.5, 2)
        field = plan.field * scale
        field[:, 3] += 1 - scale
        curve = None if plan.curve is None else self._averaged("curve", plan.curve)
        steady = planned._replace(plan=replace(plan, field=field, curve=curve))
        return render_array(self.pipeline, frame, steady)


def dehaze_frames(
    frames: Iterable[np.ndarray],
    method: str = METHOD,
    *,
    strength: float = STRENGTH,
    memory: float = MEMORY_FRAMES,
    **options: Any,
) -> Iterator[np.ndarray]:
    """Dehaze (H, W, 3) RGB frames as they arrive, with no look-ahead.

    Airlight and overall density are averaged over about `memory` frames, and reset at a cut.

    >>> frames = (np.full((8, 8, 3), 128, np.uint8) for _ in range(3))
    >>> len(list(dehaze_frames(frames)))
    3
    """
    memory = checked({"memory": memory})["memory"]
    return map(SteadyDehazer(shared_pipeline(method, strength, options), memory), frames)
