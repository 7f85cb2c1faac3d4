"""Choosing the frames to estimate on: each shot's first, then more often the more it moves."""

from enum import Enum

import numpy as np
from torch import Tensor

from hazelearn.steadying.blending import averaged

_THUMBNAIL = 16
# Changes between thumbnails, in units of their contrast: in the mean, and in any one cell.
_CUT, _STALE, _STALE_CELL = 0.6, 0.1, 1.0
_FAINTEST = 0.017  # added to the contrast, so that noise in a flat picture is no change
_ESTIMATES_A_MEMORY = 2  # at the least


class Moment(Enum):
    CUT = "a new shot begins"
    DUE = "time for a new estimate"
    BETWEEN = "the estimates around it will do"


def _change(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    contrast = (one.std(1).mean() + other.std(1).mean()) / 2
    return np.abs(one - other).mean(0) / (contrast + _FAINTEST)


class Pace:
    """Within a shot, estimates are `closest` to `farthest` frames apart; less in a short memory."""

    def __init__(self, memory: float, closest: int = 1, farthest: int = 1) -> None:
        self.closest, self.farthest = closest, min(farthest, memory // _ESTIMATES_A_MEMORY)
        self.last: np.ndarray | None = None
        self.estimated = np.empty(0)
        self.elapsed = 0  # frames from the previous estimate to the latest frame
        self._fresh = True

    def _moment(self, thumbnail: np.ndarray) -> Moment:
        if self.last is None or _change(thumbnail, self.last).mean() > _CUT:
            return Moment.CUT
        if self.elapsed >= self.farthest:
            return Moment.DUE
        if self.elapsed < self.closest:
            return Moment.BETWEEN
        change = _change(thumbnail, self.estimated)
        stale = change.mean() > _STALE or change.max() > _STALE_CELL
        return Moment.DUE if stale else Moment.BETWEEN

    def see(self, sample: Tensor) -> Moment:
        """Take a small copy of the next frame, as a (1, 3, h, w) tensor on the CPU."""
        thumbnail = averaged(sample, _THUMBNAIL).reshape(3, -1).numpy()
        self.elapsed = 1 if self._fresh else self.elapsed + 1
        moment = self._moment(thumbnail)
        self.last, self._fresh = thumbnail, moment is not Moment.BETWEEN
        if self._fresh:
            self.estimated = thumbnail
        return moment
