"""The pipeline's two full-size steps on a video frame's planes, as `arrays` has them for RGB."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import torch

from hazelearn.io.color.transfer import BT709, Encoding, gamut_matrix, light_to_srgb, srgb_to_light
from hazelearn.io.color.ycbcr import Planes
from hazelearn.kernels.planar import Window, recover_planes, shrink_plane
from hazelearn.kernels.planar_runs import KNOTS, Colors
from hazelearn.kernels.threads import product
from hazelearn.methods.stages import Plan
from hazelearn.pipeline.arrays import recipe_of
from hazelearn.pipeline.content import content_box
from hazelearn.pipeline.planner import Pipeline


class _Brightness:
    """A frame's luma from 0 to 1, worked out only for the lines that are asked for."""

    def __init__(self, planes: Planes) -> None:
        self.luma, self.gain = planes.luma[:, : planes.width], planes.to_rgb[0, 0]
        self.black, self.shape = planes.black, self.luma.shape

    def __getitem__(self, line: tuple[int | slice, int | slice]) -> np.ndarray:
        return (self.luma[line] - self.black) * self.gain


def content_window(planes: Planes) -> Window:
    """Bound the picture without its black bars."""
    (rows, columns), step = content_box(_Brightness(planes)), planes.step
    top, left = rows.start // step, columns.start // step
    return Window(top, left, -(-rows.stop // step) - top, -(-columns.stop // step) - left)


def shrunk_signal(planes: Planes, window: Window, size: tuple[int, int]) -> np.ndarray:
    """Return the window's RGB signal as a (3, h, w) array."""
    in_luma = Window(*(planes.step * number for number in window))
    small = np.ones((4, *size), np.float32)
    for plane, part, out in zip(planes[:3], (in_luma, window, window), small, strict=False):
        shrink_plane(plane, part, out)
    signal = product(planes.to_rgb.astype(np.float32), small.reshape(4, -1))
    return np.clip(signal, 0, 1, out=signal).reshape(3, *size)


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


def render_planes(pipeline: Pipeline, planes: Planes, window: Window, plan: Plan) -> None:
    """Dehaze a frame in place, by a plan that lies as the frame is stored."""
    colors = _colors(tuple(planes.to_rgb.flat), planes.bits, planes.encoding)
    recipe = recipe_of(pipeline, plan)
    recover_planes(planes[:3], window, recipe, colors, interlaced=planes.interlaced)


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
