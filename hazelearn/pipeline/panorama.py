"""Dehazing a 360-degree panorama without a seam, whatever the method.

Each side is extended with the other's edge. The two results for the place where they meet are then
faded into each other.
"""

import numpy as np

_OVERLAP = 16  # each side gains this fraction of the width: 22.5 degrees


def wrapped(pixels: np.ndarray) -> np.ndarray:
    margin = pixels.shape[1] // _OVERLAP
    return np.concatenate([pixels[:, pixels.shape[1] - margin :], pixels, pixels[:, :margin]], 1)


def unwrapped(pixels: np.ndarray, width: int) -> np.ndarray:
    """Undo `wrapped` for a panorama of that width. `pixels`, perhaps resized, is overwritten."""
    margin = width // _OVERLAP
    margin = round(pixels.shape[1] * margin / (width + 2 * margin))
    if margin == 0:
        return pixels
    left, right = pixels[:, : 2 * margin], pixels[:, -2 * margin :]
    share = 0.5 - 0.5 * np.cos(
        np.pi * (np.arange(2 * margin, dtype=np.float32) + 0.5) / (2 * margin)
    )
    share = share[:, None] if pixels.ndim == 3 else share
    for top in range(0, len(pixels), 64):
        rows = slice(top, top + 64)
        faded = right[rows] + share * (left[rows].astype(np.float32) - right[rows])
        left[rows] = right[rows] = faded if pixels.dtype.kind == "f" else np.rint(faded)
    return pixels[:, margin:-margin]
