"""The arithmetic of `pipeline.rendering.render`, on a short run of pixels in one row.

All that a run needs lies in one float32 buffer, as planes of RUN values at fixed offsets. It stays
in the first-level cache, and the compiler can see that the planes do not overlap.
"""

import numpy as np

from hazelearn.kernels.instructions import at_least, at_most
from hazelearn.kernels.strips import inner, pasted
from hazelearn.settings import constants

RUN = 128
# The pixels, the grain that is set aside, and three grids of four channels. A grid has its upper
# row in four planes, then the way to its lower row in four more. LOWER keeps those rows themselves.
RED, GREEN, BLUE, GRAIN = 0, RUN, 2 * RUN, 3 * RUN
FIELD, LIGHT, BASE = 6 * RUN, 14 * RUN, 22 * RUN
_STEP, _USED, _FACTOR, _KEPT, LOWER, BUFFER = (plane * RUN for plane in (30, 33, 36, 37, 40, 52))
# Places in the array of numbers, which `pipeline.arrays.recipe_of` fills.
T0, TOLERANCE, GUARD, STRENGTH, MIX, DENOISE, GAIN, FINISHED, VEILED, VEIL = range(10)
BALANCE = VEIL + 3

# A bare Python number would turn the loops' arithmetic into float64.
_ZERO, _HALF, _ONE, _TINY, _SMALL, _THIRD = np.array([0, 0.5, 1, 1e-6, 1e-5, 1 / 3], np.float32)
_LEVEL = np.float32(1 / 255)
_PAST_GREY = np.float32(constants.PAST_GREY)
_KNEE, _MARGIN = np.float32(constants.GUARD_KNEE), np.float32(constants.GUARD_MARGIN)
_PER_KNEE = np.float32(1 / constants.GUARD_KNEE)
_CEILING = np.float32(constants.GUARD_CEILING)
_EXTRA = np.float32(1 / constants.EXTRA_CEILING)
_LUMA_R, _LUMA_G, _LUMA_B = np.array(constants.LUMA, np.float32)


@inner
def _between(planes: np.ndarray, place: int, share: np.float32) -> np.float32:
    return planes[place] + share * planes[place + 4 * RUN]


@inner
def _unit(value: np.float32) -> np.float32:
    return at_most(at_least(value, _ZERO), _ONE)


@inner
def _nudged(value: np.float32, change: np.float32) -> np.float32:
    return at_most(at_least(value + change, at_most(value, _LEVEL)), at_least(value, _ONE - _LEVEL))


@inner
def set_grain_aside(planes: np.ndarray, share: np.float32, denoise: np.float32) -> None:
    for x in range(RUN):
        dr = planes[RED + x] - _between(planes, BASE + x, share)
        dg = planes[GREEN + x] - _between(planes, BASE + RUN + x, share)
        db = planes[BLUE + x] - _between(planes, BASE + 2 * RUN + x, share)
        limit = _between(planes, BASE + 3 * RUN + x, share)
        near = at_least(_ONE - (dr * dr + dg * dg + db * db) / (limit * limit), _ZERO)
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
    planes: np.ndarray, in_field: np.float32, in_light: np.float32, t0: float, strength: float
) -> None:
    """Work out each pixel's step away from its airlight, and the factor that gave it."""
    for x in range(RUN):
        red, green, blue = planes[RED + x], planes[GREEN + x], planes[BLUE + x]
        t = _between(planes, FIELD + 3 * RUN + x, in_field)
        t += _between(planes, FIELD + x, in_field) * red
        t += _between(planes, FIELD + RUN + x, in_field) * green
        t += _between(planes, FIELD + 2 * RUN + x, in_field) * blue
        planes[_FACTOR + x] = factor = strength / at_most(at_least(t, t0), _ONE) - strength
        dr = red - _between(planes, LIGHT + x, in_light)
        dg = green - _between(planes, LIGHT + RUN + x, in_light)
        db = blue - _between(planes, LIGHT + 2 * RUN + x, in_light)
        muted = factor * _between(planes, LIGHT + 3 * RUN + x, in_light)
        kept, grey = factor - muted, muted * (_LUMA_R * dr + _LUMA_G * dg + _LUMA_B * db)
        planes[_STEP + x], planes[_STEP + RUN + x] = kept * dr + grey, kept * dg + grey
        planes[_STEP + 2 * RUN + x] = kept * db + grey


@inner
def _spare_sky(planes: np.ndarray, tolerance: np.float32, strength: np.float32) -> None:
    for x in range(RUN):
        factor, length = at_least(planes[_FACTOR + x], _TINY * _TINY), _ZERO
        for k in range(3):
            length = at_least(abs(planes[_STEP + k * RUN + x]), length)
        nearness = at_most(length / (factor * tolerance), _ONE)
        share = at_least(nearness + (nearness - _ONE) * strength / factor, _ZERO)
        for k in range(3):
            planes[_STEP + k * RUN + x] *= share


@inner
def _room_used(value: np.float32, step: np.float32) -> np.float32:
    """Return the share of the way to white that a step takes; or to black, as a negative."""
    room = _ONE - _MARGIN - value if step > 0 else value - _MARGIN
    return step / at_least(room, _TINY)


@inner
def _measure(planes: np.ndarray, least: np.float32) -> None:
    """Work out the room that each channel's step must answer for."""
    for x in range(RUN):
        r = _room_used(planes[RED + x], planes[_STEP + x])
        g = _room_used(planes[GREEN + x], planes[_STEP + RUN + x])
        b = _room_used(planes[BLUE + x], planes[_STEP + 2 * RUN + x])
        darker = at_least(-r, at_least(-g, at_least(-b, least)))
        planes[_USED + x], planes[_USED + RUN + x] = at_least(r, darker), at_least(g, darker)
        planes[_USED + 2 * RUN + x] = at_least(b, darker)


@inner
def _reaches_the_knee(planes: np.ndarray) -> bool:
    """Say, without dividing, whether the guard may have anything to do."""
    reached = False
    for i in range(3 * RUN):
        reached |= abs(planes[RED + i] - _HALF + planes[_STEP + i] * _PER_KNEE) > _HALF - _MARGIN
    return reached


@inner
def _step(planes: np.ndarray) -> None:
    for i in range(3 * RUN):
        planes[RED + i] += planes[_STEP + i]


@inner
def _guarded_step(planes: np.ndarray) -> None:
    for i in range(3 * RUN):
        used = planes[_USED + i]
        eased = (_CEILING * used - _KNEE * _KNEE) / ((used + _CEILING - _KNEE - _KNEE) * used)
        planes[RED + i] += eased * planes[_STEP + i]


@inner
def _step_further(planes: np.ndarray, extra: np.float32) -> None:
    for i in range(3 * RUN):
        planes[RED + i] += extra * planes[_STEP + i] / (_ONE + extra * _EXTRA * planes[_USED + i])


@inner
def _veil(planes: np.ndarray, numbers: np.ndarray) -> None:
    for k in range(3):
        veil = numbers[VEIL + k]
        for x in range(RUN):
            planes[k * RUN + x] = _unit(planes[k * RUN + x] + veil)


@inner
def _balance(planes: np.ndarray, numbers: np.ndarray) -> None:
    rr, rg, rb = numbers[BALANCE], numbers[BALANCE + 1], numbers[BALANCE + 2]
    gr, gg, gb = numbers[BALANCE + 3], numbers[BALANCE + 4], numbers[BALANCE + 5]
    br, bg, bb = numbers[BALANCE + 6], numbers[BALANCE + 7], numbers[BALANCE + 8]
    for x in range(RUN):
        r, g, b = _unit(planes[RED + x]), _unit(planes[GREEN + x]), _unit(planes[BLUE + x])
        dr, dg, db = rr * r + rg * g + rb * b, gr * r + gg * g + gb * b, br * r + bg * g + bb * b
        mean = _THIRD * (dr + dg + db)
        hr, hg, hb = dr - mean, dg - mean, db - mean
        to_grey = (r * hr + g * hg + b * hb) / (hr * hr + hg * hg + hb * hb + _SMALL)
        share = _unit(-_PAST_GREY * to_grey)
        planes[RED + x], planes[GREEN + x] = _nudged(r, share * dr), _nudged(g, share * dg)
        planes[BLUE + x] = _nudged(b, share * db)


@inner
def _lift(planes: np.ndarray, dimming: np.float32) -> None:
    for i in range(3 * RUN):
        value = planes[RED + i]
        planes[RED + i] = at_most(value / (dimming + (_ONE - dimming) * value), _ONE)


@pasted
def recover(
    planes: np.ndarray, in_field: np.float32, in_light: np.float32, numbers: np.ndarray
) -> None:
    """Remove the haze, then balance and lift. The shares say how far down its grid the row is.

    Several short loops are twice as fast as one, whose chain of divisions would stall the core.
    """
    strength, mix = numbers[STRENGTH], numbers[MIX]
    if mix < 1:
        for i in range(3 * RUN):
            planes[_KEPT + i] = planes[RED + i]
    _aim(planes, in_field, in_light, numbers[T0], at_most(strength, _ONE))
    if numbers[TOLERANCE] > 0:
        _spare_sky(planes, numbers[TOLERANCE], at_most(strength, _ONE))
    if numbers[GUARD] > 0 and _reaches_the_knee(planes):
        _measure(planes, _KNEE)
        _guarded_step(planes)
    else:
        _step(planes)
    if strength > 1:
        _measure(planes, _ZERO)
        _step_further(planes, strength - _ONE)
    if numbers[FINISHED] == 0 or numbers[VEILED] > 0:  # it clamps, as balancing does
        _veil(planes, numbers)
    if numbers[FINISHED] > 0:
        _balance(planes, numbers)
        _lift(planes, _ONE / numbers[GAIN])
    if mix < 1:
        for i in range(3 * RUN):
            planes[RED + i] = _unit(planes[_KEPT + i] + mix * (planes[RED + i] - planes[_KEPT + i]))


@inner
def apply_curve(planes: np.ndarray, count: int, curve: np.ndarray) -> None:
    knots = curve.shape[1]
    for k in range(3):
        for x in range(count):
            position = planes[k * RUN + x] * np.float32(knots - 1)
            i = np.int64(at_most(position, np.float32(knots - 2)))
            rise = curve[k, i + 1] - curve[k, i]
            planes[k * RUN + x] = curve[k, i] + (position - np.float32(i)) * rise
