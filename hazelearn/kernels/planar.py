"""Shrinking and recovery on a video frame's own Y, Cb and Cr planes.

Only the change that dehazing makes is added to them, so no change leaves every sample as it was.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hazelearn.kernels.planar_runs import (
    BRIGHTEST,
    DARKEST,
    Colors,
    load_blocks,
    load_pixels,
    note_change,
    show,
    store_blocks,
    store_pixels,
)
from hazelearn.kernels.recovery import Recipe, Taps, new_planes, render_run
from hazelearn.kernels.runs import RUN
from hazelearn.kernels.strips import inner, kernel, lean_kernel, over_strips
from hazelearn.kernels.taps import area_taps

_TILE = 32  # rows that are shrunk together

Frame = tuple[np.ndarray, np.ndarray, np.ndarray]


class Window(NamedTuple):
    """A part of the frame, counted in colour samples."""

    top: int
    left: int
    height: int
    width: int


@inner
def _add_row(sums: np.ndarray, row: np.ndarray, share: np.float32) -> None:
    for x in range(len(sums)):
        sums[x] += share * np.float32(row[x])


@inner
def _shrink_row(plane: np.ndarray, window: Window, down: Taps, y: int, sums: np.ndarray) -> None:
    for x in range(len(sums)):
        sums[x] = 0
    for tap in range(down[0].shape[1]):
        if down[1][y, tap] > 0:
            _add_row(sums, plane[window.top + down[0][y, tap], window.left :], down[1][y, tap])


@kernel
def _shrink(plane: np.ndarray, window: Window, down: Taps, across: Taps, out: np.ndarray) -> None:
    # The rows are summed into columns of a tile, so that the second pass too adds whole vectors.
    sums, tile = np.empty(window.width, np.float32), np.zeros((window.width, _TILE), np.float32)
    (columns, shares), total = across, np.empty(_TILE, np.float32)
    for first in range(0, len(out), _TILE):
        count = min(_TILE, len(out) - first)
        for y in range(count):
            _shrink_row(plane, window, down, first + y, sums)
            for x in range(len(sums)):
                tile[x, y] = sums[x]
        for x in range(out.shape[1]):
            total[:] = 0
            for tap in range(columns.shape[1]):
                column, share = columns[x, tap], shares[x, tap]
                for y in range(_TILE):
                    total[y] += share * tile[column, y]
            for y in range(count):
                out[first + y, x] = total[y]


@lru_cache(maxsize=16)
def _taps(old: int, new: int) -> Taps:
    places, shares = area_taps(old, new)
    return places.astype(np.uint32), shares.astype(np.float32)


def shrink_plane(plane: np.ndarray, window: Window, out: np.ndarray) -> None:
    """Area-average a window of a plane into a float32 array, on the plane's own scale."""
    _shrink(plane, window, _taps(window.height, len(out)), _taps(window.width, out.shape[1]), out)


@lean_kernel
def _recover_rows(
    frame: Frame,
    window: Window,
    rows: tuple[int, int],
    interlaced: bool,
    colors: Colors,
    recipe: Recipe,
    taps: tuple[Taps, Taps],
    buffers: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    (luma, blue, red), (planes, scratch, held) = frame, buffers
    blocks = len(luma) > len(blue)
    for start in range(0, window.width, RUN):
        stop = min(start + RUN, window.width)
        held[0] = held[1] = held[2] = -2
        left, right, count = window.left + start, window.left + stop, stop - start
        for y in range(rows[0], rows[1]):
            row = window.top + y
            cb, cr = blue[row, left:right], red[row, left:right]
            if blocks:  # a field's colour row belongs to two luma rows of that field
                upper = 2 * row - row % 2 if interlaced else 2 * row
                above = luma[upper, 2 * left : 2 * right]
                below = luma[upper + (2 if interlaced else 1), 2 * left : 2 * right]
                load_blocks(above, below, cb, cr, scratch)
            else:
                above = below = luma[row, left:right]
                load_pixels(above, cb, cr, scratch)
            for sample in range(2 if blocks else 1):
                own = scratch[BRIGHTEST if sample else DARKEST :]
                show(own, planes, count, colors)
                render_run(planes, held, recipe, taps[0], taps[1], y, start, stop)
                note_change(own, planes, count, colors)
            if blocks:
                store_blocks(scratch, colors.peak, above, below, cb, cr)
            else:
                store_pixels(scratch, colors.peak, above, cb, cr)


def recover_planes(
    frame: Frame,
    window: Window,
    recipe: Recipe,
    colors: Colors,
    *,
    interlaced: bool,
) -> None:
    """Dehaze a window of a 4:2:0 or 4:4:4 frame in place."""
    taps = recipe.taps(1, window.height), recipe.taps(2, window.width)

    def work(first: int, last: int) -> None:
        buffers = new_planes(), new_planes(), np.empty(3, np.int64)
        _recover_rows(frame, window, (first, last), interlaced, colors, recipe, taps, buffers)

    over_strips(work, window.height)
