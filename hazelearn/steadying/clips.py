"""Dehazing a recorded clip on its own planes, looking a few frames ahead.

The frames between two estimates get a blend of both, so the result neither lags nor jumps.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn.io.color.ycbcr import Planes
from hazelearn.kernels.planar import Window
from hazelearn.pipeline.content import without_holes
from hazelearn.pipeline.driver import Dehazing, plain_torch
from hazelearn.pipeline.panorama import unwrapped, wrapped
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planes import FramePicture, change_as_rgb, shrunk_signal
from hazelearn.pipeline.planner import Pipeline
from hazelearn.steadying.averaging import Steadier
from hazelearn.steadying.blending import Fitted, blended, cells_of, sample_of
from hazelearn.steadying.density import DensityHolder
from hazelearn.steadying.pacing import Moment, Pace

_INTERVALS = (8, 15)  # frames between estimates
_SEAM_SHARE = 1 / 4  # of the width, over which a 360° picture's two ends are brought together
_EXPOSURE_SAMPLES = 48  # along each side


class _Frame(NamedTuple):
    picture: FramePicture
    photo: Tensor
    sample: Tensor


class _Exposure:
    """Follows how bright an HDR shot is, slowly, so that its highlights are not seen as clipped."""

    def __init__(self, memory: float) -> None:
        self.memory, self.white = memory, 0.0

    def applied(self, planes: Planes, small: Tensor) -> Planes:
        """Take the frame's `shrunk_signal`."""
        signal = small[0].permute(1, 2, 0).numpy()
        step = max(1, min(signal.shape[:2]) // _EXPOSURE_SAMPLES)
        white = planes.encoding.exposed_for(signal[::step, ::step]).white
        self.white += (white - self.white) / (self.memory if self.white else 1)
        return planes._replace(encoding=replace(planes.encoding, white=self.white))


def _seamless(grid: Tensor) -> Tensor:
    """Bend a grid's left and right ends until they meet."""
    across = torch.linspace(-1, 1, grid.shape[-1]).to(grid)
    ends = across.sign() * (1 - (1 - across.abs()) / _SEAM_SHARE).clamp(min=0)
    return grid - ends * (grid[..., -1:] - grid[..., :1]) / 2


def _estimated(steadier: Steadier, frame: _Frame, elapsed: int, device: torch.device) -> Fitted:
    planes = frame.picture.planes
    with plain_torch():
        upright = planes.orientation.shown(without_holes(frame.photo[0])[None])
        plan = steadier.plan(upright.to(device), elapsed)
        plan = plan.with_grids(_seamless) if planes.wraps else plan
        return Fitted(plan.with_grids(planes.orientation.stored), cells_of(frame.sample))


def dehaze_clip(
    pipeline: Pipeline,
    frames: Iterable[Planes],
    *,
    memory: float,
    device: torch.device,
    inspect: Callable[[Dehazing], None] = lambda _: None,
) -> Iterator[Planes]:
    """Dehaze frames in place, and yield each when it is done. `inspect` sees the estimated ones."""
    pace, waiting, plans = Pace(memory, *_INTERVALS), list[_Frame](), list[Fitted]()

    def plan(share: float, sample: Tensor, _: Tensor) -> Plan:
        return held(sample, blended(plans[0], plans[-1], share, cells_of(sample)).plan)

    def caught_up() -> Iterator[Planes]:
        if waiting:
            plans.append(_estimated(steadier, waiting[-1], len(waiting), device))
        for index, (picture, photo, sample) in enumerate(waiting, 1):
            planner = partial(plan, index / len(waiting), sample)
            dehazing = Dehazing(pipeline, picture, planner, photo=photo)
            if index == len(waiting):
                inspect(dehazing)
            yield dehazing.result()
        waiting.clear()
        del plans[:-1]

    for picture in map(FramePicture, frames):
        signal = picture.signal(pipeline)
        moment = pace.see(sample := sample_of(signal))
        if moment is Moment.CUT:
            yield from caught_up()
            steadier, exposure = Steadier(pipeline, memory), _Exposure(memory)
            held = DensityHolder(pipeline, memory)
            plans.clear()
        if not picture.planes.encoding.looks_like_srgb:
            picture.planes = exposure.applied(picture.planes, signal)
        photo = picture.shrunk(pipeline)
        waiting.append(_Frame(picture, photo, sample if photo is signal else sample_of(photo)))
        if moment is not Moment.BETWEEN:
            yield from caught_up()
    yield from caught_up()


def change_each(
    change: Callable[[np.ndarray], np.ndarray], frames: Iterable[Planes], *, memory: float
) -> Iterator[Planes]:
    """Put each frame through a function of RGB pictures, which has no estimate to steady."""
    exposure = _Exposure(memory)

    def around(pixels: np.ndarray) -> np.ndarray:
        return unwrapped(change(wrapped(pixels)), pixels.shape[1])

    for planes in frames:
        if planes.encoding.is_hdr:
            whole = Window(0, 0, len(planes.blue), planes.width // planes.step)
            sample = shrunk_signal(planes, whole, (_EXPOSURE_SAMPLES, _EXPOSURE_SAMPLES))
            planes = exposure.applied(planes, sample)
        change_as_rgb(planes, around if planes.wraps else change)
        yield planes
