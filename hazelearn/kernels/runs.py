"""The arithmetic of `methods.rendering.render`, on a short run of pixels in one row.

All that a run needs lies in one float32 buffer, as planes of RUN values at fixed offsets. It stays
in the first-level cache, and the compiler can see that the planes do not overlap.
"""

import numpy as np

from hazelearn.kernels.strips import inner
from hazelearn.settings import constants

RUN = 128
# The pixels, the grain that is set aside, and three grids of four channels. A grid has its upper
# row in four planes, then the way to its lower row in four more. LOWER keeps those rows themselves.
RED, GREEN, BLUE, GRAIN = 0, RUN, 2 * RUN, 3 * RUN
FIELD, LIGHT, BASE = 6 * RUN, 14 * RUN, 22 * RUN
_STEP, _USED, _KEPT, LOWER, BUFFER = (plane * RUN for plane in (30, 33, 36, 39, 51))
# Places in the array of numbers.
T0, TOLERANCE, GUARD, STRENGTH, MIX, DENOISE, GAIN, VEIL = range(8)
BALANCE = VEIL + 3

# A bare Python number would turn the loops' arithmetic into float64. numba's cache holds these
# values until this file's text changes: after editing a constant, edit this file too.
_ZERO, _ONE, _TINY, _SMALL, _THIRD = np.array([0, 1, 1e-6, 1e-5, 1 / 3], np.float32)
_LEVEL = np.float32(1 / 255)
_PAST_GREY = np.float32(constants.PAST_GREY)
_KNEE, _MARGIN = np.float32(constants.GUARD_KNEE), np.float32(constants.GUARD_MARGIN)
_SPAN = np.float32(constants.GUARD_CEILING - constants.GUARD_KNEE)
_EXTRA = np.float32(1 / constants.EXTRA_CEILING)
_LEAST_GRAIN, _MOST_GRAIN = np.array(constants.GRAIN_LIMITS, np.float32)
_LUMA_R, _LUMA_G, _LUMA_B = np.array(constants.LUMA, np.float32)


@inner
def _between(planes: np.ndarray, place: int, share: np.float32) -> np.float32:
    return planes[place] + share * planes[place + 4 * RUN]


@inner
def _unit(value: np.float32) -> np.float32:
    return min(max(value, _ZERO), _ONE)


@inner
def _nudged(value: np.float32, change: np.float32) -> np.float32:
    return min(max(value + change, min(value, _LEVEL)), max(value, _ONE - _LEVEL))


@inner
def set_grain_aside(planes: np.ndarray, share: np.float32, denoise: np.float32) -> None:
    for x in range(RUN):
        dr = planes[RED + x] - _between(planes, BASE + x, share)
        dg = planes[GREEN + x] - _between(planes, BASE + RUN + x, share)
        db = planes[BLUE + x] - _between(planes, BASE + 2 * RUN + x, share)
        calm = _between(planes, BASE + 3 * RUN + x, share)
        limit = _LEAST_GRAIN + (_MOST_GRAIN - _LEAST_GRAIN) * calm
        near = max(_ONE - _THIRD * (dr * dr + dg * dg + db * db) / (limit * limit), _ZERO)
        weight = denoise * near * near
        dr, dg, db = weight * dr, weight * dg, weight * db
        planes[GRAIN + x], planes[GRAIN + RUN + x], planes[GRAIN + 2 * RUN + x] = dr, dg, db
        planes[RED + x] -= dr
        planes[GREEN + x] -= dg
        planes[BLUE + x] -= db


@inner
def put_grain_back(planes: np.ndarray) -> None:
    for i in range(3 * RUN):
        planes[RED + i] = _nudged(planes[RED + i], planes[GRAIN + i])


@inner
def _aim(
    planes: np.ndarray, in_field: np.float32, in_light: np.float32, numbers: np.ndarray
) -> None:
    """Work out each pixel's step away from its airlight."""
    t0, tolerance, strength = numbers[T0], numbers[TOLERANCE], min(numbers[STRENGTH], _ONE)
    for x in range(RUN):
        red, green, blue = planes[RED + x], planes[GREEN + x], planes[BLUE + x]
        t = _between(planes, FIELD + 3 * RUN + x, in_field)
        t += _between(planes, FIELD + x, in_field) * red
        t += _between(planes, FIELD + RUN + x, in_field) * green
        t = max(t + _between(planes, FIELD + 2 * RUN + x, in_field) * blue, t0)
        dr = red - _between(planes, LIGHT + x, in_light)
        dg = green - _between(planes, LIGHT + RUN + x, in_light)
        db = blue - _between(planes, LIGHT + 2 * RUN + x, in_light)
        muting = _between(planes, LIGHT + 3 * RUN + x, in_light)
        grey = _LUMA_R * dr + _LUMA_G * dg + _LUMA_B * db
        dr, dg, db = dr + muting * (grey - dr), dg + muting * (grey - dg), db + muting * (grey - db)
        if tolerance > 0:
            t *= max(tolerance / max(abs(dr), abs(dg), abs(db), _TINY), _ONE)
        gain = strength / min(t, _ONE) - strength
        planes[_STEP + x], planes[_STEP + RUN + x] = gain * dr, gain * dg
        planes[_STEP + 2 * RUN + x] = gain * db


@inner
def _room_used(value: np.float32, step: np.float32) -> np.float32:
    """Return the share of the way to white that a step takes; or to black, as a negative."""
    room = _ONE - _MARGIN - value if step > 0 else value - _MARGIN
    return step / max(room, _TINY)


@inner
def _measure(planes: np.ndarray) -> None:
    """Work out the room that each channel's step must answer for."""
    for x in range(RUN):
        r = _room_used(planes[RED + x], planes[_STEP + x])
        g = _room_used(planes[GREEN + x], planes[_STEP + RUN + x])
        b = _room_used(planes[BLUE + x], planes[_STEP + 2 * RUN + x])
        darker = -min(r, g, b)
        planes[_USED + x], planes[_USED + RUN + x] = max(r, darker), max(g, darker)
        planes[_USED + 2 * RUN + x] = max(b, darker)


@inner
def _step(planes: np.ndarray, guard: np.float32) -> None:
    for i in range(3 * RUN):
        over = max(guard * planes[_USED + i] - _KNEE, _ZERO)
        eased = (_KNEE * (over + _SPAN) + _SPAN * over) / ((over + _SPAN) * (over + _KNEE))
        planes[RED + i] += eased * planes[_STEP + i]


@inner
def _step_further(planes: np.ndarray, extra: np.float32) -> None:
    for i in range(3 * RUN):
        planes[_STEP + i] *= extra
    _measure(planes)
    for i in range(3 * RUN):
        planes[RED + i] += planes[_STEP + i] / (_ONE + _EXTRA * planes[_USED + i])


@inner
def _balance(planes: np.ndarray, numbers: np.ndarray) -> None:
    """Add the veil, clamp, and apply the white balance."""
    veil_r, veil_g, veil_b = numbers[VEIL], numbers[VEIL + 1], numbers[VEIL + 2]
    rr, rg, rb = numbers[BALANCE], numbers[BALANCE + 1], numbers[BALANCE + 2]
    gr, gg, gb = numbers[BALANCE + 3], numbers[BALANCE + 4], numbers[BALANCE + 5]
    br, bg, bb = numbers[BALANCE + 6], numbers[BALANCE + 7], numbers[BALANCE + 8]
    for x in range(RUN):
        r, g = _unit(planes[RED + x] + veil_r), _unit(planes[GREEN + x] + veil_g)
        b = _unit(planes[BLUE + x] + veil_b)
        dr, dg, db = rr * r + rg * g + rb * b, gr * r + gg * g + gb * b, br * r + bg * g + bb * b
        mean = _THIRD * (dr + dg + db)
        hr, hg, hb = dr - mean, dg - mean, db - mean
        to_grey = (r * hr + g * hg + b * hb) / (hr * hr + hg * hg + hb * hb + _SMALL)
        share = _unit(-_PAST_GREY * to_grey)
        planes[RED + x], planes[GREEN + x] = _nudged(r, share * dr), _nudged(g, share * dg)
        planes[BLUE + x] = _nudged(b, share * db)


@inner
def recover(
    planes: np.ndarray, in_field: np.float32, in_light: np.float32, numbers: np.ndarray
) -> None:
    """Remove the haze, then balance and lift. The shares say how far down its grid the row is.

    Several short loops are twice as fast as one, whose chain of divisions would stall the core.
    """
    strength, mix, lift = numbers[STRENGTH], numbers[MIX], numbers[GAIN]
    if mix < 1:
        for i in range(3 * RUN):
            planes[_KEPT + i] = planes[RED + i]
    _aim(planes, in_field, in_light, numbers)
    _measure(planes)
    _step(planes, numbers[GUARD])
    if strength > 1:
        _step_further(planes, strength - _ONE)
    _balance(planes, numbers)
    if lift != 1:
        for i in range(3 * RUN):
            value = planes[RED + i]
            planes[RED + i] = min(lift * value / (_ONE + (lift - _ONE) * value), _ONE)
    if mix < 1:
        for i in range(3 * RUN):
            planes[RED + i] = _unit(planes[_KEPT + i] + mix * (planes[RED + i] - planes[_KEPT + i]))


@inner
def apply_curve(planes: np.ndarray, count: int, curve: np.ndarray) -> None:
    knots = curve.shape[1]
    for k in range(3):
        for x in range(count):
            position = planes[k * RUN + x] * np.float32(knots - 1)
            i = min(int(position), knots - 2)
            rise = curve[k, i + 1] - curve[k, i]
            planes[k * RUN + x] = curve[k, i] + (position - np.float32(i)) * rise
