"""The twin of `networks.evidence`, without the patch prior. Maps are (C, h, w)."""

from typing import NamedTuple

import numpy as np

from hazelearn.kernels.cells import cell_statistics
from hazelearn.networks.evidence import RANKS, SIDE
from hazelearn.networks.frozen.filters import box_filter, mean_color, min_filter
from hazelearn.settings.constants import CELL

_CELLS = SIDE // CELL
_HEIGHTS = np.linspace(-1, 1, _CELLS, dtype=np.float32).repeat(_CELLS).reshape(1, _CELLS, _CELLS)
_CHROMA = np.array([[1, 0, -1], [-0.5, 1, -0.5]], np.float32)


class Cells(NamedTuple):
    low: np.ndarray
    mean: np.ndarray
    high: np.ndarray
    texture: np.ndarray
    contrast: np.float32

    @classmethod
    def of(cls, photo: np.ndarray) -> "Cells":
        assert photo.shape == (3, SIDE, SIDE)  # the kernels do not check their bounds
        found = np.empty((10, _CELLS, _CELLS), np.float32)
        cell_statistics(photo, found)
        contrast = np.sqrt(found[3:6].var((1, 2), ddof=1).mean() + 4e-4)
        return cls(found[:3], found[3:6], found[6:9], np.sqrt(found[9:] + 4e-6), contrast)


def _chroma(image: np.ndarray) -> np.ndarray:
    return (_CHROMA @ image.reshape(3, -1)).reshape(2, *image.shape[1:])


def scene_features(cells: Cells) -> np.ndarray:
    dark = cells.low.min(0, keepdims=True)
    texture = np.log(cells.texture) / 1.5 + 2.7
    relative = (cells.mean - mean_color(cells.mean)) / cells.contrast
    levels = np.concatenate([cells.low, cells.mean, cells.high, dark, min_filter(dark, 2)])
    colors = [4 * levels - 2, 8 * _chroma(cells.mean), relative, 2 * _chroma(relative)]
    return np.concatenate([*colors, np.log(dark + 0.02) + 1.5, texture, box_filter(texture, 2)])


def global_features(cells: Cells) -> np.ndarray:
    dark, bright = cells.low.min(0, keepdims=True), cells.high.max(0, keepdims=True)
    maps = np.concatenate([cells.low, dark, bright, np.log(cells.texture) / 6 + 1.2])
    quantiles = np.sort(maps.reshape(len(maps), -1))[:, RANKS]
    means = mean_color(cells.mean).ravel()
    parts = [
        4 * quantiles.ravel() - 2,
        np.log(quantiles[3, :4] + 0.01) + 2.5,
        4 * means - 2,
        8 * _chroma(means),
        12 * _chroma(quantiles[:3, 1]),
        [np.log(cells.contrast) + 2],
    ]
    return np.concatenate(parts)


def haze_features(cells: Cells, airlight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    airlight = np.maximum(airlight, 0.02)
    bound = -np.log(np.maximum(1 - (cells.low / airlight).min(0, keepdims=True), 0.03))
    overall = np.full_like(bound, np.sort(bound.ravel())[:8].mean())
    near, wide = box_filter(min_filter(bound, 1), 1), box_filter(min_filter(bound, 4), 3)
    bounds = np.concatenate([bound, near, wide, overall])
    candidates = np.concatenate([bounds, np.zeros_like(bound), np.full_like(bound, 1.5)])
    away = cells.mean / airlight - 1
    distance = np.sqrt((away**2).mean(0, keepdims=True) + 4e-4)
    features = [
        2 * np.sqrt(bounds + 0.02) - 1.5,
        3 * away + 1,
        2 * _chroma(away) / (distance + 0.05),
        np.log(distance) + 1.5,
        np.log(cells.texture / distance) / 1.5 + 1.5,
        np.zeros_like(away),
        _HEIGHTS,
    ]
    return np.concatenate(features), candidates
