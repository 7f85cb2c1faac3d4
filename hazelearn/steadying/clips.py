"""Dehazing a recorded clip on its own planes, looking a few frames ahead.

The frames between two estimates get a blend of both, so the result neither lags nor jumps.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn.io.color.ycbcr import Planes
from hazelearn.kernels.planar import Window
from hazelearn.pipeline.content import without_holes
from hazelearn.pipeline.panorama import unwrapped, wrapped
from hazelearn.pipeline.planes import change_as_rgb, content_window, render_planes, shrunk_signal
from hazelearn.pipeline.planner import Pipeline
from hazelearn.steadying.averaging import Steadier
from hazelearn.steadying.blending import (
    Fitted,
    blended,
    cells_of,
    sample_of,
    with_grain_of,
    with_grids,
)
from hazelearn.steadying.density import DensityHolder
from hazelearn.steadying.pacing import Moment, Pace

_INTERVALS = (8, 15)  # frames between estimates
_SEAM_SHARE = 1 / 4  # of the width, over which a 360° picture's two ends are brought together
_EXPOSURE_SAMPLES = 48  # along each side


class _Frame(NamedTuple):
    planes: Planes
    window: Window
    photo: Tensor  # displayed and at the working size, but lying as the frame is stored
    sample: Tensor


class _Exposure:
    """Follows how bright an HDR shot is, slowly, so that its highlights are not seen as clipped."""

    def __init__(self, memory: float) -> None:
        self.memory, self.white = memory, 0.0

    def applied(self, planes: Planes, signal: np.ndarray) -> Planes:
        """Take an (h, w, 3) sample of the frame."""
        step = max(1, min(signal.shape[:2]) // _EXPOSURE_SAMPLES)
        white = planes.encoding.exposed_for(signal[::step, ::step]).white
        self.white += (white - self.white) / (self.memory if self.white else 1)
        return planes._replace(encoding=replace(planes.encoding, white=self.white))


def _shrunk(pipeline: Pipeline, planes: Planes) -> _Frame:
    """Return a frame whose photo is still the stored signal."""
    window = content_window(planes)
    size = pipeline.working_size((planes.step * window.height, planes.step * window.width))
    signal = torch.from_numpy(shrunk_signal(planes, window, size))[None]
    return _Frame(planes, window, signal, sample_of(signal))


def _displayed(frame: _Frame, exposure: _Exposure) -> _Frame:
    if frame.planes.encoding.looks_like_srgb:
        return frame
    signal = frame.photo[0].permute(1, 2, 0).numpy()
    planes = exposure.applied(frame.planes, signal)
    shown = planes.encoding.to_display(signal).transpose(2, 0, 1)
    photo = torch.from_numpy(np.ascontiguousarray(shown, np.float32))[None]
    return _Frame(planes, frame.window, photo, sample_of(photo))


def _seamless(grid: Tensor) -> Tensor:
    """Bend a grid's left and right ends until they meet."""
    across = torch.linspace(-1, 1, grid.shape[-1]).to(grid)
    ends = across.sign() * (1 - (1 - across.abs()) / _SEAM_SHARE).clamp(min=0)
    return grid - ends * (grid[..., -1:] - grid[..., :1]) / 2


def _estimated(steadier: Steadier, frame: _Frame, elapsed: int, device: torch.device) -> Fitted:
    orientation = frame.planes.orientation
    upright = orientation.shown(without_holes(frame.photo[0])[None])
    plan = steadier.plan(upright.to(device), elapsed)
    plan = with_grids(plan, _seamless) if frame.planes.wraps else plan
    return Fitted(with_grids(plan, orientation.stored), cells_of(frame.sample))


def dehaze_clip(
    pipeline: Pipeline, frames: Iterable[Planes], *, memory: float, device: torch.device
) -> Iterator[Planes]:
    """Dehaze frames in place, and yield each when it is done."""
    pace, waiting, plans = Pace(memory, *_INTERVALS), list[_Frame](), list[Fitted]()

    def rendered() -> Iterator[Planes]:
        for index, (planes, window, photo, sample) in enumerate(waiting, 1):
            fitted = blended(plans[0], plans[-1], index / len(waiting), cells_of(sample))
            plan = held(sample, fitted.plan)
            render_planes(pipeline, planes, window, with_grain_of(photo, plan))
            yield planes
        waiting.clear()
        del plans[:-1]

    def caught_up() -> Iterator[Planes]:
        if waiting:
            plans.append(_estimated(steadier, waiting[-1], len(waiting), device))
        yield from rendered()

    for planes in frames:
        frame = _shrunk(pipeline, planes)
        moment = pace.see(frame.sample)
        if moment is Moment.CUT:
            yield from caught_up()
            steadier, exposure = Steadier(pipeline, memory), _Exposure(memory)
            held = DensityHolder(pipeline, memory)
            plans.clear()
        waiting.append(_displayed(frame, exposure))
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
            planes = exposure.applied(planes, sample.transpose(1, 2, 0))
        change_as_rgb(planes, around if planes.wraps else change)
        yield planes
