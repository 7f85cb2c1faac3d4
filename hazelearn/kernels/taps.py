"""Resampling weights, shared by the compiled and the torch paths."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=64)
def area_taps(old: int, new: int) -> tuple[np.ndarray, np.ndarray]:
    """Return (new, taps) source indices and the share of each in an area average."""
    edges = np.arange(new + 1) * old
    first = edges[:-1] // new
    taps = int((-(-edges[1:] // new) - first).max())
    places = first[:, None] + np.arange(taps)
    overlap = np.minimum((places + 1) * new, edges[1:, None])
    overlap -= np.maximum(places * new, edges[:-1, None])
    return np.minimum(places, old - 1), np.maximum(overlap, 0) / old


def linear_taps(old: int, new: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each new pixel's left source index and the share of its right neighbour."""
    position = np.clip((np.arange(new) + 0.5) * old / new - 0.5, 0, old - 1)
    left = position.astype(np.int64)
    return left, (position - left).astype(np.float32)
