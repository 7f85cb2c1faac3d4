"""Choosing a lossy format's quality so that the result is about the size of its input."""

import math
from collections.abc import Callable

import numpy as np

from hazelearn.settings.constants import JPEG_QUALITY

_GROWTH = 1.2  # a clear picture has more detail to code
_STEPS_TO_DOUBLE = 13  # of quality, for x265's size on photos; roughly so for the others
_BAND_ROWS, _TRIAL_SHARE, _TRIAL_PIXELS = 64, 12, 2**18
_MOST_TRIALS = 6
# The lowest quality, the first guess and the highest. The older codecs turn blocky sooner.
_QUALITIES = {
    "heif": (30, 50, JPEG_QUALITY),
    "avif": (30, 60, 99),
    "webp": (50, 80, 99),
    "jpeg": (50, 80, 100),
}


def quality_for(
    size: int, codec: str, pixels: np.ndarray, size_of: Callable[[np.ndarray, int], int]
) -> int:
    """Find the quality for a picture that took `size` bytes when hazy, by coding bands of it."""
    rows = max(len(pixels) / _TRIAL_SHARE, _TRIAL_PIXELS / pixels.shape[1])
    count, trial = math.ceil(rows / _BAND_ROWS), pixels
    if 2 * count * _BAND_ROWS < len(pixels):
        tops = ((np.arange(count) + 0.5) * len(pixels) / count - _BAND_ROWS / 2).astype(int)
        trial = np.concatenate([pixels[top : top + _BAND_ROWS] for top in tops])
    lowest, quality, highest = _QUALITIES[codec]
    too_small, too_large = -math.inf, math.inf
    for _ in range(_MOST_TRIALS):
        coded = size_of(trial, quality) * len(pixels) / len(trial)
        step = round(_STEPS_TO_DOUBLE * math.log2(_GROWTH * size / coded))
        too_small, too_large = (quality, too_large) if step > 0 else (too_small, quality)
        tried, quality = quality, min(max(quality + step, lowest), highest)
        if quality == tried or abs(step) <= _STEPS_TO_DOUBLE // 3:
            # Near the top of the scale a step counts for far more, so what was measured stands.
            return tried if quality > max(tried, 85) else quality
        if not too_small < quality < too_large:
            quality = int(too_small + too_large) // 2
    return quality
