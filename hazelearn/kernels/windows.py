"""Window filters on float32 (B, C, H, W) arrays, at a cost that hardly depends on the radius."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hazelearn.kernels.strips import kernel, lean_kernel, over_strips

_LARGEST = np.finfo(np.float32).max


@kernel
def _lesser(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for x in range(len(out)):
        out[x] = a[x] if a[x] < b[x] else b[x]


@kernel
def _row_min(line: np.ndarray, spare: np.ndarray, radius: int, out: np.ndarray) -> None:
    """Take running minima of a padded line by doubling, swapping between two buffers."""
    covered, length, window = 1, len(line), 2 * radius + 1
    while 2 * covered < window:
        length -= covered
        _lesser(line, line[covered:], spare[:length])
        line, spare = spare, line
        covered *= 2
    _lesser(line, line[window - covered :], out)


@kernel
def _min_rows(image: np.ndarray, out: np.ndarray, radius: int, start: int, stop: int) -> None:
    # Van Herk's scheme down the columns: a window is one block's tail and the next one's head.
    height, width = image.shape
    down, across = min(radius, height - 1), min(radius, width - 1)
    window = 2 * down + 1
    tails = np.empty((window, width), np.float32)
    heads = np.empty((2, width), np.float32)
    line = np.empty(width + 2 * across, np.float32)
    spare = np.empty_like(line)
    for first in range(start, stop, window):
        row = image[min(first + down, height - 1)]
        _lesser(row, row, tails[window - 1])
        for k in range(window - 2, -1, -1):
            _lesser(image[min(max(first - down + k, 0), height - 1)], tails[k + 1], tails[k])
        heads[1] = _LARGEST
        for k in range(min(window, stop - first)):
            head = heads[k % 2]
            _lesser(image[min(first + k + down, height - 1)], heads[1 - k % 2], head)
            line[:across] = _LARGEST
            line[across + width :] = _LARGEST
            _lesser(tails[k], head, line[across : across + width])
            _row_min(line, spare, across, out[first + k])


@kernel
def _window_means(
    sums: np.ndarray, rows: int, radius: int, totals: np.ndarray, out: np.ndarray
) -> None:
    """Turn one row's column sums into window means."""
    width = len(sums)
    radius = min(radius, width - 1)
    running, ahead = 0.0, totals[radius + 1 :]
    totals[: radius + 1] = 0.0
    for x in range(width):
        running += sums[x]
        ahead[x] = running
    ahead[width:] = running
    ahead = totals[2 * radius + 1 :]
    for x in range(width):
        count = np.float64(min(x, radius) + min(width - 1 - x, radius) + 1) * rows
        out[x] = (ahead[x] - totals[x]) / count


@kernel
def _accumulate(sums: np.ndarray, row: np.ndarray, sign: float) -> None:
    for x in range(len(sums)):
        sums[x] += sign * row[x]


@kernel
def _mean_rows(image: np.ndarray, out: np.ndarray, radius: int, start: int, stop: int) -> None:
    height, width = image.shape
    sums, totals = np.zeros(width), np.empty(3 * width)
    top = bottom = max(start - radius, 0)
    for y in range(start, stop):
        while bottom < min(y + radius + 1, height):
            _accumulate(sums, image[bottom], 1.0)
            bottom += 1
        if top < y - radius:
            _accumulate(sums, image[top], -1.0)
            top += 1
        _window_means(sums, bottom - top, radius, totals, out[y])


@kernel
def _accumulate_moments(
    sums: np.ndarray, source: np.ndarray, guide: np.ndarray, sign: float
) -> None:
    for x in range(len(guide)):
        g, s = np.float64(guide[x]), np.float64(source[x])
        sums[0, x] += sign * g
        sums[1, x] += sign * s
        sums[2, x] += sign * g * g
        sums[3, x] += sign * g * s


@kernel
def _fit_rows(
    source: np.ndarray,
    guide: np.ndarray,
    fit: np.ndarray,
    radius: int,
    eps: float,
    start: int,
    stop: int,
) -> None:
    height, width = guide.shape
    sums, means, totals = np.zeros((4, width)), np.empty((4, width)), np.empty(3 * width)
    top = bottom = max(start - radius, 0)
    for y in range(start, stop):
        while bottom < min(y + radius + 1, height):
            _accumulate_moments(sums, source[bottom], guide[bottom], 1.0)
            bottom += 1
        if top < y - radius:
            _accumulate_moments(sums, source[top], guide[top], -1.0)
            top += 1
        for k in range(4):
            _window_means(sums[k], bottom - top, radius, totals, means[k])
        for x in range(width):
            g, s = means[0, x], means[1, x]
            slope = (means[3, x] - g * s) / (max(means[2, x] - g * g, 0.0) + eps)
            fit[0, y, x] = slope
            fit[1, y, x] = s - slope * g


def _per_plane(rows: Callable[..., None], image: np.ndarray, radius: int) -> np.ndarray:
    image = np.ascontiguousarray(image)
    out = np.empty_like(image)
    for index in np.ndindex(image.shape[:2]):
        over_strips(partial(rows, image[index], out[index], radius), image.shape[2])
    return out


def window_min(image: np.ndarray, radius: int) -> np.ndarray:
    return _per_plane(_min_rows, image, radius)


def window_mean(image: np.ndarray, radius: int) -> np.ndarray:
    return _per_plane(_mean_rows, image, radius)


@lean_kernel
def _narrow_means(planes: np.ndarray, radius: int, line: np.ndarray, out: np.ndarray) -> None:
    """`line` has zeros for margins."""
    count, height, width = planes.shape
    sums = line[radius:]
    for k in range(count):
        for y in range(height):
            top, bottom, row = max(y - radius, 0), min(y + radius + 1, height), out[k, y]
            for x in range(width):
                sums[x] = row[x] = 0
            for source in range(top, bottom):
                for x in range(width):
                    sums[x] += planes[k, source, x]
            for shift in range(2 * radius + 1):
                shifted = line[shift:]
                for x in range(width):
                    row[x] += shifted[x]
            for x in range(width):
                across = min(x, radius) + min(width - 1 - x, radius) + 1
                row[x] /= np.float32(across * (bottom - top))


def narrow_mean(image: np.ndarray, radius: int) -> np.ndarray:
    """Add up each window directly, which is quicker than running sums for a small radius."""
    planes = np.ascontiguousarray(image).reshape(-1, *image.shape[2:])
    out = np.empty_like(planes)
    _narrow_means(planes, radius, np.zeros(image.shape[3] + 2 * radius, np.float32), out)
    return out.reshape(image.shape)


def grey_guided(
    source: np.ndarray, guide: np.ndarray, radius: int, eps: float, *, evaluate: bool
) -> np.ndarray:
    """Return the guided filter's averaged slope and offset or, if asked, its output."""
    source, guide = np.ascontiguousarray(source), np.ascontiguousarray(guide)
    batch, _, height, width = guide.shape
    fit = np.empty((batch, 2, height, width), np.float32)
    for i in range(batch):
        over_strips(partial(_fit_rows, source[i, 0], guide[i, 0], fit[i], radius, eps), height)
    fit = window_mean(fit, radius)
    if not evaluate:
        return fit
    result = fit[:, :1] * guide
    result += fit[:, 1:]
    return result
