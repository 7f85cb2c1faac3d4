"""SSIM in one pass over the rows."""

from functools import partial

import numpy as np

from hazelearn.kernels.strips import kernel, over_strips

_HALF, _TWO = np.float32(0.5), np.float32(2)


@kernel
def _add_scaled(total: np.ndarray, row: np.ndarray, weight: float) -> None:
    for x in range(len(total)):
        total[x] += weight * row[x]


@kernel
def _similarity_rows(
    first: np.ndarray,
    second: np.ndarray,
    window: np.ndarray,
    constants: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    taps, width = len(window), first.shape[1]
    c1, c2 = constants[0], constants[1]
    # The four moments lie end to end in one line, and the last few lines in a ring.
    line, ring = np.zeros(4 * width + taps, np.float32), np.empty((taps, 4 * width), np.float32)
    means = np.empty(4 * width, np.float32)
    moments, blurred = line[: 4 * width].reshape(4, width), means.reshape(4, width)
    for y in range(start, stop + taps - 1):
        for x in range(width):
            a, b = first[y, x] - _HALF, second[y, x] - _HALF
            moments[0, x], moments[1, x], moments[2, x], moments[3, x] = a, b, a * a + b * b, a * b
        ring[y % taps] = 0
        for k in range(taps):
            _add_scaled(ring[y % taps], line[k:], window[k])
        top = y - taps + 1
        if top < start:
            continue
        means[:] = 0
        for k in range(taps):
            _add_scaled(means, ring[(top + k) % taps], window[k])
        total = 0.0
        for x in range(width - taps + 1):
            a, b = blurred[0, x], blurred[1, x]
            structure = (_TWO * (blurred[3, x] - a * b) + c2) / (
                blurred[2, x] - (a * a + b * b) + c2
            )
            a, b = a + _HALF, b + _HALF
            total += structure * (_TWO * a * b + c1) / (a * a + b * b + c1)
        out[top] = total / (width - taps + 1)


def mean_similarity(
    first: np.ndarray, second: np.ndarray, window: np.ndarray, constants: tuple[float, float]
) -> np.ndarray:
    rows = np.empty((*first.shape[:2], first.shape[2] - len(window) + 1))
    for index in np.ndindex(first.shape[:2]):
        planes = np.ascontiguousarray(first[index]), np.ascontiguousarray(second[index])
        work = partial(_similarity_rows, *planes, window, np.array(constants, "f4"), rows[index])
        over_strips(work, rows.shape[2])
    return rows.mean((1, 2)).astype(np.float32)
