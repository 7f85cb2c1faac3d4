"""`ops.grain.structure_of` as a compiled loop, which video needs for every frame."""

import numpy as np

from hazelearn.kernels.strips import inner, kernel
from hazelearn.settings import constants

# numba's cache holds these values until this file's text changes: after editing one, edit it too.
_SIDE, _RADIUS = constants.GRAIN_SIDE, constants.SMOOTHING_RADIUS
_LUMA_R, _LUMA_G, _LUMA_B = np.array(constants.LUMA, np.float32)
_SHARE, _CEILING = np.float32(constants.NOISE_SHARE), np.float32(constants.NOISE_CEILING**2)
_ZERO, _TWO, _TINY = np.array([0, 2, 1e-10], np.float32)


@inner
def _box(plane: np.ndarray, radius: int, line: np.ndarray, out: np.ndarray) -> None:
    """Average over windows that are cut off at the border. `line` has zeros for margins."""
    sums = line[_RADIUS:]
    for y in range(_SIDE):
        top, bottom, row = max(y - radius, 0), min(y + radius + 1, _SIDE), out[y]
        for x in range(_SIDE):
            sums[x] = row[x] = _ZERO
        for source in range(top, bottom):
            for x in range(_SIDE):
                sums[x] += plane[source, x]
        for shift in range(_RADIUS - radius, _RADIUS + radius + 1):
            shifted = line[shift:]
            for x in range(_SIDE):
                row[x] += shifted[x]
        for x in range(_SIDE):
            width = min(x, radius) + min(_SIDE - 1 - x, radius) + 1
            row[x] /= np.float32(width * (bottom - top))


@inner
def _luma(image: np.ndarray, y: int, x: int) -> np.float32:
    return _LUMA_R * image[0, y, x] + _LUMA_G * image[1, y, x] + _LUMA_B * image[2, y, x]


@inner
def _map(photo: np.ndarray, out: np.ndarray, work: np.ndarray, line: np.ndarray) -> None:
    grey, soft, fine, coarse = work[0], work[1], work[2], work[3]
    for k in range(3):
        _box(photo[k], _RADIUS, line, out[k])
    for y in range(_SIDE):
        for x in range(_SIDE):
            grey[y, x] = _luma(photo, y, x)
    _box(grey, 1, line, soft)
    for y in range(_SIDE):
        inside = min(max(y, _RADIUS), _SIDE - 1 - _RADIUS)
        for x in range(_SIDE):
            step, slope = grey[inside, x] - soft[inside, x], soft[inside, x] - _luma(out, inside, x)
            fine[y, x], coarse[y, x] = step * step, slope * slope
        for band in (fine[y], coarse[y]):
            for x in range(_RADIUS):
                band[x], band[_SIDE - 1 - x] = band[_RADIUS], band[_SIDE - 1 - _RADIUS]
    _box(fine, 2, line, grey)
    _box(coarse, 2, line, soft)
    for y in range(_SIDE):
        for x in range(_SIDE):
            energy = soft[y, x] + _SHARE * (grey[y, x] - _TWO * min(grey[y, x], _CEILING))
            out[3, y, x] = np.sqrt(max(energy, _TINY))


@kernel
def structure_maps(photos: np.ndarray) -> np.ndarray:
    """Take contiguous float32 (B, 3, GRAIN_SIDE, GRAIN_SIDE) photos."""
    out = np.empty((len(photos), 4, _SIDE, _SIDE), np.float32)
    work, line = np.empty((4, _SIDE, _SIDE), np.float32), np.zeros(_SIDE + 2 * _RADIUS, np.float32)
    for index in range(len(photos)):
        _map(photos[index], out[index], work, line)
    return out
