"""The driver's adapter for a video frame's own Y, Cb and Cr planes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import torch
from torch import Tensor

from hazelearn.io.color.transfer import BT709, Encoding, gamut_matrix, light_to_srgb, srgb_to_light
from hazelearn.io.color.ycbcr import Planes
from hazelearn.kernels.planar import Window, recover_planes, shrink_plane
from hazelearn.kernels.planar_runs import KNOTS, Colors
from hazelearn.pipeline.arrays import recipe_of
from hazelearn.pipeline.content import content_box
from hazelearn.pipeline.driver import Picture, plain_torch
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline


class _Brightness:
    """A frame's luma from 0 to 1, worked out only for the lines that are asked for."""

    def __init__(self, planes: Planes) -> None:
        self.luma, self.gain = planes.luma[:, : planes.width], planes.to_rgb[0, 0]
        self.black, self.shape = planes.black, self.luma.shape

    def __getitem__(self, line: tuple[int | slice, int | slice]) -> np.ndarray:
        return (self.luma[line] - self.black) * self.gain


def shrunk_signal(planes: Planes, window: Window, size: tuple[int, int]) -> Tensor:
    """Return the window's RGB signal, (1, 3, h, w)."""
    in_luma = Window(*(planes.step * number for number in window))
    small = np.ones((4, *size), np.float32)
    for plane, part, out in zip(planes[:3], (in_luma, window, window), small, strict=False):
        shrink_plane(plane, part, out)
    matrix = torch.from_numpy(planes.to_rgb.astype(np.float32))
    with plain_torch():  # NumPy's product would wake threads that cannot be limited
        return (matrix @ torch.from_numpy(small).flatten(1)).clamp_(0, 1).view(1, 3, *size)


@cache
def _tables(encoding: Encoding) -> tuple[np.ndarray, float]:
    """Return the tables for `Colors`, and the light of the largest signal."""
    knots, most = np.linspace(0, 1, KNOTS), float(encoding.to_light(np.ones(1))[0])
    curves = (
        encoding.to_light(knots) / most,
        encoding.to_signal(knots**4 * most),
        srgb_to_light(knots),
        light_to_srgb(knots**4),
    )
    tables = np.pad(curves, ((0, 0), (0, 1)), mode="edge").astype(np.float32)
    return tables[:0] if encoding.looks_like_srgb else tables, most


@lru_cache(maxsize=4)
def _colors(to_rgb: tuple[float, ...], bits: int, encoding: Encoding) -> Colors:
    matrix = np.reshape(to_rgb, (3, 4))
    tables, most = _tables(replace(encoding, white=1.0))
    to_display = gamut_matrix(encoding.primaries, BT709) * (most / encoding.white)
    return Colors(
        matrix.astype(np.float32),
        np.linalg.inv(matrix[:, :3]).astype(np.float32),
        np.float32(2**bits - 1),
        tables,
        to_display.astype(np.float32),
        np.linalg.inv(to_display).astype(np.float32),
    )


class FramePicture(Picture):
    """Its working photo and its plan lie as the frame is stored, and it is rendered in place."""

    def __init__(self, planes: Planes) -> None:
        self.planes, self.box, step = planes, content_box(_Brightness(planes)), planes.step
        top, left = (span.start // step for span in self.box)
        bottom, right = (-(-span.stop // step) for span in self.box)
        self.window = Window(top, left, bottom - top, right - left)
        self.size = len(planes.luma), planes.width
        self._signal: Tensor | None = None

    def signal(self, pipeline: Pipeline) -> Tensor:
        """Return the working photo before it is displayed, which an HDR shot is exposed by."""
        if self._signal is None:
            size = tuple(self.planes.step * side for side in self.window[2:])
            self._signal = shrunk_signal(self.planes, self.window, pipeline.working_size(size))
        return self._signal

    def shrunk(self, pipeline: Pipeline) -> Tensor:
        signal, encoding = self.signal(pipeline), self.planes.encoding
        if encoding.looks_like_srgb:
            return signal
        shown = encoding.to_display(signal[0].permute(1, 2, 0).numpy()).transpose(2, 0, 1)
        return torch.from_numpy(np.ascontiguousarray(shown, np.float32))[None]

    def samples(self) -> None:
        """Give none: noise is not measured in video files."""

    def rendered(self, pipeline: Pipeline, plan: Plan | None) -> Planes:
        planes = self.planes
        if plan is not None:
            colors = _colors(tuple(planes.to_rgb.flat), planes.bits, planes.encoding)
            recipe = recipe_of(pipeline, plan)
            recover_planes(planes[:3], self.window, recipe, colors, interlaced=planes.interlaced)
        return planes


def change_as_rgb(planes: Planes, change: Callable[[np.ndarray], np.ndarray]) -> None:
    """Alter a frame in place by any function of upright, displayed, float (H, W, 3) pictures."""
    step, encoding, orientation = planes.step, planes.encoding, planes.orientation
    rows = np.arange(len(planes.luma))
    rows = rows // 4 * 2 + rows % 2 if planes.interlaced and step == 2 else rows // step
    luma = planes.luma[:, : planes.width]
    chroma = [plane[:, : planes.width // step] for plane in planes[1:3]]
    stored = np.dstack([luma, *(plane[rows].repeat(step, axis=1) for plane in chroma)])
    matrix = planes.to_rgb.astype(np.float32)
    signal = np.clip(stored @ matrix[:, :3].T + matrix[:, 3], 0, 1)
    before = signal if encoding.looks_like_srgb else encoding.to_display(signal)
    upright = orientation.shown(torch.from_numpy(before).permute(2, 0, 1)).permute(1, 2, 0)
    after = torch.from_numpy(change(upright.contiguous().numpy())).permute(2, 0, 1)
    result = orientation.stored(after).permute(1, 2, 0).numpy()
    if not encoding.looks_like_srgb:
        result = encoding.with_change(signal, before, result)
    stored = stored + (result - signal) @ np.linalg.inv(matrix[:, :3]).T
    blocks = stored[np.argsort(rows, kind="stable")].reshape(-1, step, chroma[0].shape[1], step, 3)
    means = blocks.mean((1, 3))
    for plane, values in zip(
        (luma, *chroma), (stored[..., 0], means[..., 1], means[..., 2]), strict=True
    ):
        plane[...] = np.clip(values.round(), 0, 2**planes.bits - 1)
