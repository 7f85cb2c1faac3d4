"""Recovery and finishing of every pixel of an (H, W, C) array, in strips of rows."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hazelearn.kernels import runs
from hazelearn.kernels.full_size import STRIP_PIXELS, rgb_rows, white_level
from hazelearn.kernels.runs import BASE, BLUE, FIELD, GREEN, LIGHT, LOWER, RED, RUN
from hazelearn.kernels.strips import inner, kernel, over_strips
from hazelearn.kernels.taps import linear_taps

_LINE = 16  # floats in a cache line

# For each of the three grids: the cell before a pixel, and the share of the next one.
Taps = tuple[np.ndarray, np.ndarray]


@lru_cache(maxsize=16)
def _taps(sides: tuple[int, ...], size: int) -> Taps:
    cells, shares = zip(*(linear_taps(side, size) for side in sides), strict=True)
    return np.array(cells, np.uint32), np.array(shares)


class Recipe(NamedTuple):
    """A plan as float32 arrays: three (4, h, w) grids, a (3, knots) curve and plain numbers."""

    field: np.ndarray
    light: np.ndarray
    base: np.ndarray
    curve: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(
        cls,
        field: np.ndarray,
        airlight: np.ndarray,
        *,
        curve: np.ndarray | None,
        finish: Sequence[np.ndarray] | None,
        grain: np.ndarray | None,
        denoise: float,
        veil: float,
        t0: float,
        sky_tolerance: float,
        guard: bool,
        strength: float,
    ) -> "Recipe":
        light, balance, gain, mix = np.append(airlight, 0)[:, None, None], np.zeros(9), 1.0, 1.0
        if finish is not None:
            offset, muting, balance, lift = finish
            light, gain = light + np.concatenate([offset, muting]), np.exp(lift.item())
            strength, mix = max(strength, 1), min(strength, 1)
        denoise = 0 if grain is None else denoise
        veiling = veil * min(strength, 1) * airlight
        arrays = (
            field,
            light,
            np.zeros((4, 1, 1)) if grain is None else grain,
            np.empty((3, 0)) if curve is None else curve,
            [t0, sky_tolerance, guard, strength, mix, denoise, gain, *veiling, *balance.ravel()],
        )
        return cls(*(np.ascontiguousarray(array, np.float32) for array in arrays))

    def taps(self, axis: int, size: int) -> Taps:
        """Locate `size` rows (axis 1) or columns (axis 2) of a photo in the grids."""
        return _taps(tuple(grid.shape[axis] for grid in self[:3]), size)


@kernel
def new_planes() -> np.ndarray:
    """Allocate a run's buffer on a cache line: vectors that straddle two cost double."""
    spare = np.zeros(runs.BUFFER + _LINE, np.float32)
    return spare[_LINE - np.int64(spare.ctypes.data) // spare.itemsize % _LINE :]


@inner
def _widen(
    grid: np.ndarray, row: int, left: np.ndarray, share: np.ndarray, out: np.ndarray
) -> None:
    """Stretch a grid's row over a run. The four channels share the work of finding each cell."""
    a, b, c, d = grid[0, row], grid[1, row], grid[2, row], grid[3, row]
    last = np.uint32(len(a) - 1)
    for x in range(len(left)):
        i, f = left[x], share[x]
        j = min(i + np.uint32(1), last)
        out[x] = a[i] + f * (a[j] - a[i])
        out[RUN + x] = b[i] + f * (b[j] - b[i])
        out[2 * RUN + x] = c[i] + f * (c[j] - c[i])
        out[3 * RUN + x] = d[i] + f * (d[j] - d[i])


@inner
def _hold(
    grid: np.ndarray, row: int, held: int, taps: Taps, planes: np.ndarray, lower: np.ndarray
) -> None:
    """Widen a grid's row and the next. They serve many rows of the photo."""
    for wanted in range(row + 1 if row == held + 1 else row, row + 2):
        for x in range(4 * RUN):
            planes[x] = lower[x]
        _widen(grid, min(wanted, grid.shape[1] - 1), taps[0], taps[1], lower)
    for x in range(4 * RUN):
        planes[4 * RUN + x] = lower[x] - planes[x]


@inner
def render_run(
    planes: np.ndarray,
    held: np.ndarray,
    recipe: Recipe,
    down: Taps,
    across: Taps,
    y: int,
    start: int,
    stop: int,
) -> None:
    """Dehaze columns `start` to `stop` of row y, which are in the planes RED, GREEN and BLUE.

    `held` remembers the three grids' rows. Fill it with -2 on moving to other columns.
    """
    count, denoise = stop - start, recipe.numbers[runs.DENOISE]
    for index in range(3 if denoise > 0 else 2):
        row = down[0][index, y]
        if row != held[index]:
            grid = recipe.field if index == 0 else recipe.light if index == 1 else recipe.base
            place = FIELD if index == 0 else LIGHT if index == 1 else BASE
            taps = across[0][index, start:stop], across[1][index, start:stop]
            lower = planes[LOWER + 4 * RUN * index :]
            _hold(grid, np.int64(row), held[index], taps, planes[place:], lower)
            held[index] = row
    if denoise > 0:
        runs.set_grain_aside(planes, down[1][2, y], denoise)
    runs.recover(planes, down[1][0, y], down[1][1, y], recipe.numbers)
    if recipe.curve.shape[1]:
        runs.apply_curve(planes, count, recipe.curve)
    if denoise > 0:
        runs.put_grain_back(planes)


@inner
def _load(row: np.ndarray, unit: np.float32, planes: np.ndarray) -> None:
    for x in range(len(row) // 3):
        planes[RED + x] = np.float32(row[3 * x]) * unit
        planes[GREEN + x] = np.float32(row[3 * x + 1]) * unit
        planes[BLUE + x] = np.float32(row[3 * x + 2]) * unit


@inner
def _store(planes: np.ndarray, white: np.float32, rounding: np.float32, row: np.ndarray) -> None:
    for x in range(len(row) // 3):
        row[3 * x] = planes[RED + x] * white + rounding
        row[3 * x + 1] = planes[GREEN + x] * white + rounding
        row[3 * x + 2] = planes[BLUE + x] * white + rounding


@inner
def _swap_red_and_blue(planes: np.ndarray) -> None:
    for x in range(RUN):
        planes[RED + x], planes[BLUE + x] = planes[BLUE + x], planes[RED + x]


@inner
def _recover_columns(
    rows: np.ndarray,
    out: np.ndarray,
    first: int,
    recipe: Recipe,
    taps: tuple[Taps, Taps],
    scale: np.ndarray,
    planes: np.ndarray,
    held: np.ndarray,
) -> None:
    width, white, rounding, bgr = rows.shape[1] // 3, scale[0], scale[1], scale[2] > 0
    for start in range(0, width, RUN):
        stop = min(start + RUN, width)
        held[0] = held[1] = held[2] = -2
        for y in range(len(rows)):
            _load(rows[y][3 * start : 3 * stop], np.float32(1) / white, planes)
            if bgr:
                _swap_red_and_blue(planes)
            render_run(planes, held, recipe, taps[0], taps[1], first + y, start, stop)
            if bgr:
                _swap_red_and_blue(planes)
            _store(planes, white, rounding, out[y][3 * start : 3 * stop])


@kernel
def _recover_rows(
    rows: np.ndarray,
    out: np.ndarray,
    first: int,
    recipe: Recipe,
    taps: tuple[Taps, Taps],
    scale: np.ndarray,
) -> None:
    _recover_columns(rows, out, first, recipe, taps, scale, new_planes(), np.empty(3, np.int64))


def recover_pixels(pixels: np.ndarray, out: np.ndarray, recipe: Recipe, bgr: bool = False) -> None:
    """Write the recovered grey or colour pixels to `out`, which has their shape and type."""
    height, width, channels = pixels.shape
    taps = recipe.taps(1, height), recipe.taps(2, width)
    scale = np.array([white_level(pixels), 0.5 * (pixels.dtype.kind == "u"), bgr], np.float32)

    def work(start: int, stop: int) -> None:
        rows, target = rgb_rows(pixels[start:stop]), out[start:stop]
        direct = channels == 3 and target.flags.c_contiguous and target.dtype == rows.dtype
        result = target.reshape(rows.shape) if direct else np.empty_like(rows)
        _recover_rows(rows, result, start, recipe, taps, scale)
        if not direct:
            result = result.reshape(stop - start, width, 3)
            target[...] = result if channels == 3 else result[..., 1:2]

    over_strips(work, height, max(16, STRIP_PIXELS // width))
