"""A video frame in the form that codecs use: planes of luma and two colour differences."""

from functools import cache
from typing import NamedTuple

import numpy as np
from torch import Tensor

from hazelearn.io.color.transfer import Encoding

# Red's and blue's shares of luma, by the matrix's code point in ITU-T H.273.
WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}


class Orientation(NamedTuple):
    """What a player does to the stored picture, in this order."""

    transposed: bool = False
    upside_down: bool = False
    mirrored: bool = False

    def _flipped(self, images: Tensor) -> Tensor:
        axes = [axis for axis, flip in ((-2, self.upside_down), (-1, self.mirrored)) if flip]
        return images.flip(axes) if axes else images

    def shown(self, images: Tensor) -> Tensor:
        return self._flipped(images.mT.contiguous() if self.transposed else images)

    def stored(self, images: Tensor) -> Tensor:
        images = self._flipped(images)
        return images.mT.contiguous() if self.transposed else images


class Planes(NamedTuple):
    """Rows may be padded beyond `width`. The colour planes have the full size, or half of it."""

    luma: np.ndarray
    blue: np.ndarray
    red: np.ndarray
    width: int
    bits: int = 8
    full_range: bool = False
    weights: tuple[float, float] = WEIGHTS[1]
    interlaced: bool = False
    encoding: Encoding = Encoding()
    orientation: Orientation = Orientation()
    wraps: bool = False  # the left and right edges meet, as in 360° video

    @property
    def step(self) -> int:
        """Luma samples along each side of a colour sample."""
        return len(self.luma) // len(self.blue)

    @property
    def black(self) -> float:
        return 0.0 if self.full_range else 16.0 * 2 ** (self.bits - 8)

    @property
    def to_rgb(self) -> np.ndarray:
        """The 3 x 4 matrix that takes (Y, Cb, Cr, 1), as stored, to RGB in [0, 1]."""
        return _to_rgb(self.weights, self.bits, self.black)


@cache
def _to_rgb(weights: tuple[float, float], bits: int, black: float) -> np.ndarray:
    red, blue = weights
    luma = np.array([red, 1 - red - blue, blue])
    differences = (np.eye(3)[[2, 0]] - luma) / (2 - 2 * np.array([[blue], [red]]))
    spans = np.array([219, 224, 224]) * 2 ** (bits - 8) if black else 2**bits - 1
    matrix = np.linalg.inv(np.vstack([luma, differences])) / spans
    return np.column_stack([matrix, -matrix @ (black, 2 ** (bits - 1), 2 ** (bits - 1))])
