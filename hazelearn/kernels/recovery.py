"""Recovery and finishing of every pixel of an (H, W, C) array, in strips of rows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hazelearn.kernels import runs
from hazelearn.kernels.full_size import rgb_rows, white_level
from hazelearn.kernels.instructions import prefetch
from hazelearn.kernels.runs import BASE, BLUE, FIELD, LIGHT, LOWER, RED, RUN
from hazelearn.kernels.strips import inner, lean_kernel, over_strips, pasted
from hazelearn.kernels.taps import linear_taps
from hazelearn.kernels.threads import thread_count

_LINE = 16  # floats in a cache line
_AHEAD = 2  # rows
_LEAST_PIXELS, _MOST_PIXELS = 2**17, 2**20  # in a strip, which begins by widening its grids afresh

# For each of the three grids: the cell before a pixel, and the share of the next one.
Taps = tuple[np.ndarray, np.ndarray]


@lru_cache(maxsize=16)
def _taps(sides: tuple[int, ...], size: int) -> Taps:
    cells, shares = zip(*(linear_taps(side, size) for side in sides), strict=True)
    return np.array(cells, np.uint32), np.array(shares)


class Recipe(NamedTuple):
    """A plan as float32 arrays: three (4, h, w) grids, a (3, knots) curve and `runs`' numbers."""

    field: np.ndarray
    light: np.ndarray
    base: np.ndarray
    curve: np.ndarray
    numbers: np.ndarray

    def taps(self, axis: int, size: int) -> Taps:
        """Locate `size` rows (axis 1) or columns (axis 2) of a photo in the grids."""
        return _taps(tuple(grid.shape[axis] for grid in self[:3]), size)


def new_planes() -> np.ndarray:
    """Allocate a run's buffer on a cache line: vectors that straddle two cost double."""
    spare = np.zeros(runs.BUFFER + _LINE, np.float32)
    return spare[_LINE - spare.ctypes.data // spare.itemsize % _LINE :]


@inner
def _hold(
    grid: np.ndarray, row: int, held: int, taps: Taps, planes: np.ndarray, lower: np.ndarray
) -> None:
    """Stretch a grid's row and the next over a run. They serve many rows of the photo."""
    (left, share), last = taps, np.uint32(grid.shape[2] - 1)
    for wanted in range(row + 1 if row == held + 1 else row, row + 2):
        for x in range(4 * RUN):
            planes[x] = lower[x]
        y = np.uint32(wanted - (wanted == grid.shape[1]))
        for x in range(len(left)):
            i, f = left[x], share[x]
            j = np.uint32(i + np.uint32(i < last))
            for k in range(4):
                lower[k * RUN + x] = grid[k, y, i] + f * (grid[k, y, j] - grid[k, y, i])
    for x in range(4 * RUN):
        planes[4 * RUN + x] = lower[x] - planes[x]


@pasted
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
        for k in range(3):
            planes[k * RUN + x] = np.float32(row[3 * x + k]) * unit


@inner
def _store(planes: np.ndarray, white: np.float32, rounding: np.float32, row: np.ndarray) -> None:
    for x in range(len(row) // 3):
        for k in range(3):
            row[3 * x + k] = planes[k * RUN + x] * white + rounding


@inner
def _swap_red_and_blue(planes: np.ndarray) -> None:
    for x in range(RUN):
        planes[RED + x], planes[BLUE + x] = planes[BLUE + x], planes[RED + x]


@lean_kernel
def _recover_rows(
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
    ahead = _AHEAD * rows.shape[1] * rows.itemsize
    for start in range(0, width, RUN):
        stop = min(start + RUN, width)
        held[0] = held[1] = held[2] = -2
        for y in range(len(rows)):
            source, target = rows[y][3 * start : 3 * stop], out[y][3 * start : 3 * stop]
            # Rows lie too far apart for the processor to foresee the next.
            for offset in range(ahead, ahead + 3 * RUN * rows.itemsize + 1, 4 * _LINE):
                prefetch(np.int64(source.ctypes.data) + offset)
                prefetch(np.int64(target.ctypes.data) + offset)
            _load(source, np.float32(1) / white, planes)
            if bgr:
                _swap_red_and_blue(planes)
            render_run(planes, held, recipe, taps[0], taps[1], first + y, start, stop)
            if bgr:
                _swap_red_and_blue(planes)
            _store(planes, white, rounding, target)


def recover_pixels(pixels: np.ndarray, out: np.ndarray, recipe: Recipe, bgr: bool = False) -> None:
    """Write the recovered grey or colour pixels to `out`, which has their shape and type."""
    height, width, channels = pixels.shape
    taps = recipe.taps(1, height), recipe.taps(2, width)
    scale = np.array([white_level(pixels), 0.5 * (pixels.dtype.kind == "u"), bgr], np.float32)

    def work(start: int, stop: int) -> None:
        rows, target = rgb_rows(pixels[start:stop]), out[start:stop]
        direct = channels == 3 and target.flags.c_contiguous and target.dtype == rows.dtype
        result = target.reshape(rows.shape) if direct else np.empty_like(rows)
        _recover_rows(rows, result, start, recipe, taps, scale, new_planes(), np.empty(3, np.int64))
        if not direct:
            result = result.reshape(stop - start, width, 3)
            target[...] = result if channels == 3 else result[..., 1:2]

    shared_out = max(-(-height // (4 * thread_count())), _LEAST_PIXELS // width)
    over_strips(work, height, max(16, min(shared_out, _MOST_PIXELS // width)))
