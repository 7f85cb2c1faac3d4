"""Shrinking an (H, W, C) array in strips of rows, with no float copy of the whole photo."""

from functools import lru_cache

import numpy as np

from hazelearn.kernels.strips import lean_kernel, over_strips
from hazelearn.kernels.taps import area_taps

_STRIP_PIXELS = 2**19
_TOGETHER = 4  # rows that are added in one pass
_ZERO = np.float32(0)  # a bare Python number would turn the loop's arithmetic into float64


def white_level(pixels: np.ndarray) -> float:
    return float(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else 1.0


def rgb_rows(strip: np.ndarray) -> np.ndarray:
    """Lay a grey or RGB strip out as read-only (H, 3 W) rows, copying only if it must."""
    dtype = strip.dtype if strip.dtype.kind == "u" else np.float32
    if strip.shape[2] == 1:
        strip = np.repeat(strip, 3, axis=2)
    rows = np.ascontiguousarray(strip, dtype).reshape(len(strip), -1)
    rows.flags.writeable = False  # one compiled variant then serves all input
    return rows


@lean_kernel
def _shrink_rows(
    rows: np.ndarray,
    down: np.ndarray,
    down_shares: np.ndarray,
    across: np.ndarray,
    across_shares: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
    first: int,
) -> None:
    for y in range(len(down)):
        for i in range(len(sums)):
            sums[i] = 0
        for tap in range(0, down.shape[1], _TOGETHER):
            a, b = rows[down[y, tap]], rows[down[y, tap + 1]]
            c, d = rows[down[y, tap + 2]], rows[down[y, tap + 3]]
            p, q = down_shares[y, tap], down_shares[y, tap + 1]
            r, s = down_shares[y, tap + 2], down_shares[y, tap + 3]
            if p > 0:
                for i in range(len(sums)):
                    upper = p * np.float32(a[i]) + q * np.float32(b[i])
                    sums[i] += upper + r * np.float32(c[i]) + s * np.float32(d[i])
        for x in range(len(across)):
            red = green = blue = _ZERO
            for tap in range(across.shape[1]):
                j, share = across[x, tap], across_shares[x, tap]
                red += share * sums[j]
                green += share * sums[j + np.uint32(1)]
                blue += share * sums[j + np.uint32(2)]
            out[0, first + y, x], out[1, first + y, x], out[2, first + y, x] = red, green, blue


@lru_cache(maxsize=16)
def _taps(old: tuple[int, ...], new: tuple[int, ...], white: float) -> tuple[np.ndarray, ...]:
    (down, down_shares), (across, across_shares) = map(area_taps, old, new)
    spare = (0, 0), (0, -down.shape[1] % _TOGETHER)
    return (
        np.pad(down, spare, mode="edge"),
        np.pad(down_shares / white, spare).astype(np.float32),
        (3 * across).astype(np.uint32),
        across_shares.astype(np.float32),
    )


def shrink_pixels(
    pixels: np.ndarray, size: tuple[int, int], alpha: np.ndarray | None = None
) -> np.ndarray:
    """Area-average to a float32 (3, h, w) array in [0, 1], times `alpha` if there is one."""
    down, down_shares, *across = _taps(pixels.shape[:2], tuple(size), white_level(pixels))
    out = np.empty((3, *size), np.float32)

    def work(start: int, stop: int) -> None:
        top, bottom = down[start, 0], down[stop - 1, -1] + 1
        strip = pixels[top:bottom]
        if alpha is not None:
            strip = strip * (alpha[top:bottom, :, None] / np.float32(white_level(alpha)))
        taps = down[start:stop] - top, down_shares[start:stop], *across
        sums = np.empty(3 * pixels.shape[1], np.float32)
        _shrink_rows(rgb_rows(strip), *taps, sums, out, start)

    over_strips(work, size[0], _STRIP_PIXELS * size[0] // pixels[..., 0].size)
    return out
