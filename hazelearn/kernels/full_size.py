"""The two steps that touch every pixel of an (H, W, C) array: shrinking and recovery.

Both go through strips of rows, so that no float copy of the whole photo is ever made.
"""

import numpy as np

from hazelearn.kernels.strips import kernel, over_strips
from hazelearn.kernels.taps import area_taps, linear_taps
from hazelearn.settings.constants import EXTRA_CEILING, GUARD_CEILING, GUARD_KNEE, GUARD_MARGIN

_STRIP_PIXELS = 2**18
_RUN = 512  # pixels in flight: their planes stay in the first-level cache

# A bare Python number would turn the loops' arithmetic into float64. numba's cache holds these
# values until this file's text changes: after editing a constant, edit this file too.
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-6)
_KNEE, _SPAN = np.float32(GUARD_KNEE), np.float32(GUARD_CEILING - GUARD_KNEE)
_MARGIN, _EXTRA = np.float32(GUARD_MARGIN), np.float32(1 / EXTRA_CEILING)


def white_level(pixels: np.ndarray) -> float:
    return float(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else 1.0


def _rgb_rows(strip: np.ndarray) -> np.ndarray:
    """Lay a grey or RGB strip out as read-only (H, 3 W) rows, copying only if it must."""
    dtype = strip.dtype if strip.dtype.kind == "u" else np.float32
    if strip.shape[2] == 1:
        strip = np.repeat(strip, 3, axis=2)
    rows = np.ascontiguousarray(strip, dtype).reshape(len(strip), -1)
    rows.flags.writeable = False  # one compiled variant then serves all input
    return rows


@kernel
def _shrink_rows(
    rows: np.ndarray,
    down: np.ndarray,
    down_shares: np.ndarray,
    across: np.ndarray,
    across_shares: np.ndarray,
    out: np.ndarray,
    first: int,
) -> None:
    sums = np.empty(rows.shape[1], np.float32)
    for y in range(len(down)):
        sums[:] = 0
        for tap in range(down.shape[1]):
            row, share = rows[down[y, tap]], down_shares[y, tap]
            if share > 0:
                for i in range(len(sums)):
                    sums[i] += share * np.float32(row[i])
        for x in range(len(across)):
            red = green = blue = _ZERO
            for tap in range(across.shape[1]):
                i, share = 3 * across[x, tap], across_shares[x, tap]
                red += share * sums[i]
                green += share * sums[i + 1]
                blue += share * sums[i + 2]
            out[0, first + y, x], out[1, first + y, x], out[2, first + y, x] = red, green, blue


def shrink_pixels(
    pixels: np.ndarray, size: tuple[int, int], alpha: np.ndarray | None = None
) -> np.ndarray:
    """Area-average to a float32 (3, h, w) array in [0, 1], times `alpha` if there is one."""
    down, down_shares = area_taps(pixels.shape[0], size[0])
    across, across_shares = area_taps(pixels.shape[1], size[1])
    down_shares = (down_shares / white_level(pixels)).astype(np.float32)
    across_shares = across_shares.astype(np.float32)
    out = np.empty((3, *size), np.float32)

    def work(start: int, stop: int) -> None:
        top, bottom = down[start, 0], down[stop - 1, -1] + 1
        strip = pixels[top:bottom]
        if alpha is not None:
            strip = strip * (alpha[top:bottom, :, None] / np.float32(white_level(alpha)))
        taps = down[start:stop] - top, down_shares[start:stop], across, across_shares
        _shrink_rows(_rgb_rows(strip), *taps, out, start)

    over_strips(work, size[0], 2 * _STRIP_PIXELS * size[0] // pixels[..., 0].size)
    return out


@kernel
def _to_black(value: np.float32, away: np.float32) -> np.float32:
    return -away / max(value - _MARGIN, _TINY)


@kernel
def _room_used(value: np.float32, away: np.float32, darker: np.float32) -> np.float32:
    return max(darker, away / max(_ONE - _MARGIN - value, _TINY))


@kernel
def _eased(used: np.float32) -> np.float32:
    over = max(used - _KNEE, _ZERO)
    return (_KNEE * (over + _SPAN) + _SPAN * over) / ((over + _SPAN) * (over + _KNEE))


@kernel
def _recover_run(planes: np.ndarray, count: int, airlight: np.ndarray, options: np.ndarray) -> None:
    """Turn the planes R, G, B and t into the recovered R, G and B: `ops.remove_haze`, clamped."""
    t0, tolerance, guard, strength = options[0], options[1], options[2], options[3]
    air_r, air_g, air_b = airlight[0], airlight[1], airlight[2]
    first, extra = min(strength, _ONE), max(strength - _ONE, _ZERO)
    for x in range(count):
        r, g, b = planes[x], planes[_RUN + x], planes[2 * _RUN + x]
        dr, dg, db = r - air_r, g - air_g, b - air_b
        t = max(planes[3 * _RUN + x], t0)
        t = min(t * max(tolerance / max(abs(dr), abs(dg), abs(db), _TINY), _ONE), _ONE)
        gain = _ONE / t - _ONE
        step, darker = gain * first, max(_to_black(r, dr), _to_black(g, dg), _to_black(b, db))
        r += step * dr * _eased(guard * step * _room_used(r, dr, darker))
        g += step * dg * _eased(guard * step * _room_used(g, dg, darker))
        b += step * db * _eased(guard * step * _room_used(b, db, darker))
        if extra > 0:
            step, darker = gain * extra, max(_to_black(r, dr), _to_black(g, dg), _to_black(b, db))
            r += step * dr / (_ONE + _EXTRA * step * _room_used(r, dr, darker))
            g += step * dg / (_ONE + _EXTRA * step * _room_used(g, dg, darker))
            b += step * db / (_ONE + _EXTRA * step * _room_used(b, db, darker))
        planes[x] = min(max(r, _ZERO), _ONE)
        planes[_RUN + x] = min(max(g, _ZERO), _ONE)
        planes[2 * _RUN + x] = min(max(b, _ZERO), _ONE)


@kernel
def _widen(
    field: np.ndarray, row: int, left: np.ndarray, share: np.ndarray, out: np.ndarray
) -> None:
    last = field.shape[2] - 1
    for k in range(4):
        line = field[k, row]
        for x in range(len(left)):
            value = line[left[x]]
            out[k, x] = value + share[x] * (line[min(left[x] + 1, last)] - value)


@kernel
def _load_run(
    row: np.ndarray, upper: np.ndarray, lower: np.ndarray, f: float, unit: float, planes: np.ndarray
) -> None:
    count = len(row) // 3
    for x in range(count):
        planes[x] = np.float32(row[3 * x]) * unit
        planes[_RUN + x] = np.float32(row[3 * x + 1]) * unit
        planes[2 * _RUN + x] = np.float32(row[3 * x + 2]) * unit
    for x in range(count):
        r, g, b = planes[x], planes[_RUN + x], planes[2 * _RUN + x]
        above = upper[0, x] * r + upper[1, x] * g + upper[2, x] * b + upper[3, x]
        below = lower[0, x] * r + lower[1, x] * g + lower[2, x] * b + lower[3, x]
        planes[3 * _RUN + x] = above + f * (below - above)


@kernel
def _store_run(
    planes: np.ndarray, curve: np.ndarray, white: float, rounding: float, row: np.ndarray
) -> None:
    count, knots = len(row) // 3, curve.shape[1]
    for k in range(3 if knots else 0):
        for x in range(count):
            position = planes[k * _RUN + x] * np.float32(knots - 1)
            i = min(int(position), knots - 2)
            rise = curve[k, i + 1] - curve[k, i]
            planes[k * _RUN + x] = curve[k, i] + (position - np.float32(i)) * rise
    for x in range(count):
        row[3 * x] = planes[x] * white + rounding
        row[3 * x + 1] = planes[_RUN + x] * white + rounding
        row[3 * x + 2] = planes[2 * _RUN + x] * white + rounding


@kernel
def _recover_rows(
    rows: np.ndarray,
    out: np.ndarray,
    field: np.ndarray,
    down: tuple[np.ndarray, np.ndarray],
    across: tuple[np.ndarray, np.ndarray],
    airlight: np.ndarray,
    curve: np.ndarray,
    options: np.ndarray,
) -> None:
    white, rounding, width = options[4], options[5], rows.shape[1] // 3
    planes = np.empty(4 * _RUN, np.float32)
    upper, lower = np.empty((4, _RUN), np.float32), np.empty((4, _RUN), np.float32)
    for start in range(0, width, _RUN):
        stop, held = min(start + _RUN, width), -2
        left, share = across[0][start:stop], across[1][start:stop]
        for y in range(len(rows)):
            above = down[0][y]
            if above != held:  # two rows of the field serve many rows of the photo
                if above == held + 1:
                    upper, lower = lower, upper
                else:
                    _widen(field, above, left, share, upper)
                _widen(field, min(above + 1, field.shape[1] - 1), left, share, lower)
                held = above
            _load_run(rows[y][3 * start : 3 * stop], upper, lower, down[1][y], _ONE / white, planes)
            _recover_run(planes, stop - start, airlight, options)
            _store_run(planes, curve, white, rounding, out[y][3 * start : 3 * stop])


def recover_pixels(
    pixels: np.ndarray,
    out: np.ndarray,
    field: np.ndarray,
    airlight: np.ndarray,
    curve: np.ndarray | None,
    *,
    t0: float,
    sky_tolerance: float,
    guard: bool,
    strength: float,
) -> None:
    """Write the recovered grey or RGB pixels to `out`, which has their shape and type."""
    height, width, channels = pixels.shape
    down, across = linear_taps(field.shape[1], height), linear_taps(field.shape[2], width)
    rounding = 0.5 if pixels.dtype.kind == "u" else 0
    options = np.array([t0, sky_tolerance, guard, strength, white_level(pixels), rounding], "f4")
    field, airlight, curve = (
        np.ascontiguousarray(array, np.float32)
        for array in (field, airlight, np.empty((3, 0)) if curve is None else curve)
    )

    def work(start: int, stop: int) -> None:
        rows, target = _rgb_rows(pixels[start:stop]), out[start:stop]
        direct = channels == 3 and target.flags.c_contiguous and target.dtype == rows.dtype
        result = target.reshape(rows.shape) if direct else np.empty_like(rows)
        taps = down[0][start:stop], down[1][start:stop]
        _recover_rows(rows, result, field, taps, across, airlight, curve, options)
        if not direct:
            result = result.reshape(stop - start, width, 3)
            target[...] = result if channels == 3 else result[..., 1:2]

    over_strips(work, height, max(16, _STRIP_PIXELS // width))
