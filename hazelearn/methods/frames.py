"""Dehazing a stream of frames without flicker."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hazelearn.methods.api import shared_pipeline
from hazelearn.methods.arrays import Planned, dehaze_array, render_array, working_photo
from hazelearn.methods.pipeline import Pipeline
from hazelearn.methods.stages import Plan, haze_free
from hazelearn.ops.filters import max_filter
from hazelearn.ops.resize import shrink
from hazelearn.settings.constants import MEMORY_FRAMES, METHOD, STRENGTH
from hazelearn.settings.rules import checked

_THUMBNAIL = (16, 16)
_CUT = 0.6  # mean change between thumbnails, in units of their contrast
_SAMPLE = (48, 48)
_SCALES = (0.5, 0.75, 0.88, 0.95, 0.98, 1.0, 1.02, 1.05, 1.12, 1.3, 2.0)


def _contrast(image: Tensor) -> Tensor:
    return image.std((2, 3), correction=0).mean()


def _scaled(field: Tensor, scales: Tensor) -> Tensor:
    """Return, for each scale, the field whose 1 - t is that many times larger."""
    return torch.lerp(haze_free(field), field, scales.view(-1, 1, 1, 1))


class SteadyDehazer:
    """Dehazes one frame after another, averaging what it finds since the last cut."""

    def __init__(
        self, pipeline: Pipeline, memory: float, device: torch.device | None = None
    ) -> None:
        self.pipeline, self.memory, self.device = pipeline, memory, device
        self.thumbnail: Tensor | None = None
        self.averages: dict[str, Tensor] = {}
        self.age = 0

    @property
    def _share(self) -> float:
        # A plain mean at first, so that a shot's first frame does not outweigh the next ones.
        return 1 / min(self.age, self.memory)

    def _averaged(self, name: str, value: Tensor) -> Tensor:
        self.averages[name] = torch.lerp(self.averages.get(name, value), value, self._share)
        return self.averages[name]

    def _notice_cut(self, thumbnail: Tensor) -> None:
        if self.thumbnail is not None:
            contrast = (_contrast(thumbnail) + _contrast(self.thumbnail)) / 2
            if (thumbnail - self.thumbnail).abs().mean() > _CUT * contrast + 0.01:
                self.age, self.averages = 0, {}
        self.thumbnail, self.age = thumbnail, self.age + 1

    def _settled(self, field: Tensor, photo: Tensor) -> Tensor:
        """Average the field where the picture stands still, and renew it where that changes."""
        cells = shrink(photo, field.shape[-2:])
        before = self.averages.get("cells")
        if before is not None and before.shape == cells.shape:
            change = (cells - before).abs().mean(1, keepdim=True)
            # Widened, since a moving edge also bends the field around it.
            change = max_filter(change, radius=max(1, min(cells.shape[-2:]) // 32))
            share = self._share + change / (_contrast(photo) + 0.01)
            field = torch.lerp(self.averages["field"], field, share.clamp(max=1))
        self.averages.update(cells=cells, field=field)
        return field

    def _densities(self, plan: Plan, fields: Tensor, sample: Tensor) -> Tensor:
        """Measure how much each field would change the picture."""
        samples = sample.expand(len(fields), -1, -1, -1)
        results = self.pipeline.render(samples, replace(plan, field=fields, curve=None))
        return (results - samples).abs().mean((1, 2, 3))

    def _steadied(self, plan: Plan, photo: Tensor) -> Tensor:
        """Settle the field, then scale its haze to the recent mean density."""
        field, sample = self._settled(plan.field, photo), shrink(photo, _SAMPLE)
        options = torch.cat([plan.field, _scaled(field, field.new_tensor(_SCALES))])
        own, densities = self._densities(plan, options, sample).tensor_split([1])
        wanted = float(self._averaged("density", own))
        # The slight slope picks 1 where the scale makes no difference.
        rising = densities.cpu().double().numpy() + 1e-5 * (np.array(_SCALES) - 1)
        return _scaled(field, field.new_tensor(np.interp(wanted, rising, _SCALES)))

    @torch.no_grad()
    def __call__(self, frame: np.ndarray) -> np.ndarray:
        if self.pipeline.idle:
            return dehaze_array(self.pipeline, frame)
        box, photo = working_photo(self.pipeline, frame)
        photo = photo.to(self.device)
        self._notice_cut(shrink(photo, _THUMBNAIL))
        plan = self.pipeline.plan(photo, lambda found: self._averaged("airlight", found))
        curve = None if plan.curve is None else self._averaged("curve", plan.curve)
        steady = replace(plan, field=self._steadied(plan, photo), curve=curve)
        return render_array(self.pipeline, frame, Planned(box, steady))


def dehaze_frames(
    frames: Iterable[np.ndarray],
    method: str = METHOD,
    *,
    strength: float = STRENGTH,
    memory: float = MEMORY_FRAMES,
    **options: Any,
) -> Iterator[np.ndarray]:
    """Dehaze (H, W, 3) RGB frames as they arrive, with no look-ahead.

    Airlight, overall density and the transmission of still parts are averaged over about `memory`
    frames, and reset at a cut.

    >>> frames = (np.full((8, 8, 3), 128, np.uint8) for _ in range(3))
    >>> len(list(dehaze_frames(frames)))
    3
    """
    memory = checked({"memory": memory})["memory"]
    return map(SteadyDehazer(shared_pipeline(method, strength, options), memory), frames)
