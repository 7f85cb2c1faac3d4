"""The compiled twin of the statistics in `networks.evidence.Cells`."""

import numpy as np

from hazelearn.kernels.strips import kernel
from hazelearn.settings import constants

# numba's cache holds these values until this file's text changes: after editing one, edit it too.
_CELL = constants.CELL
_LUMA_R, _LUMA_G, _LUMA_B = np.array(constants.LUMA, np.float32)
_ZERO, _SHARE = np.array([0, _CELL**-2], np.float32)


@kernel
def cell_statistics(photo: np.ndarray, out: np.ndarray) -> None:
    """Fill ten planes: three minima, means and maxima, then the variance of luma."""
    for row in range(out.shape[1]):
        top = _CELL * row
        for column in range(out.shape[2]):
            left = _CELL * column
            for k in range(3):
                low = high = photo[k, top, left]
                total = _ZERO
                for y in range(_CELL):
                    for x in range(_CELL):
                        value = photo[k, np.uint64(top + y), np.uint64(left + x)]
                        low, high, total = min(low, value), max(high, value), total + value
                out[k, row, column], out[6 + k, row, column] = low, high
                out[3 + k, row, column] = _SHARE * total
            red, green, blue = out[3, row, column], out[4, row, column], out[5, row, column]
            total = _ZERO
            for y in range(_CELL):
                for x in range(_CELL):
                    i, j = np.uint64(top + y), np.uint64(left + x)
                    away = _LUMA_R * (photo[0, i, j] - red) + _LUMA_G * (photo[1, i, j] - green)
                    away += _LUMA_B * (photo[2, i, j] - blue)
                    total += away * away
            out[9, row, column] = _SHARE * total
