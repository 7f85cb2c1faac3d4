"""Telling the picture from what surrounds it: black borders and transparent pixels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hazelearn.ops.resize import shrink
from hazelearn.ops.tracing import fixed, readable

Box = tuple[slice, slice]

BORDER_LEVEL = 0.02  # leaves room for JPEG ringing
_BLACK = 1.5 / 255
_CUT_SIDE = 128  # from here on, the last three lines make no difference to a mean
_GLANCE_STEP = 32  # a few rows show that most photos have colour


def _span(length: int, blank: Callable[[int], bool]) -> slice:
    start = next((i for i in range(length) if not blank(i)), None)
    if start is None:
        return slice(0, length)
    return slice(start, next(i for i in reversed(range(length)) if not blank(i)) + 1)


def content_box(pixels: Any, *, white: float = 1.0, alpha: np.ndarray | None = None) -> Box:
    """Bound an (H, W, C) array or tensor without its black or transparent outer lines."""

    def blank(rows: Any, columns: Any) -> bool:
        line = pixels[rows, columns]
        if alpha is not None:
            line = line[alpha[rows, columns] > 0]
        return len(line) == 0 or float(line.mean()) < BORDER_LEVEL * white

    rows = _span(pixels.shape[0], lambda y: blank(y, slice(None)))
    return rows, _span(pixels.shape[1], lambda x: blank(rows, x))


def scaled_box(box: Box, old: Sequence[int], new: Sequence[int]) -> Box:
    """Find a box in a copy of another size."""
    rows, columns = (
        slice(span.start * after // before, -(-span.stop * after // before))
        for span, before, after in zip(box, old, new, strict=True)
    )
    return rows, columns


def _black_corners(photo: Tensor) -> np.ndarray | None:
    """Find the sharp-edged black wedges that rotating or stitching leaves in a (3, H, W) photo."""
    height, width = photo.shape[1:]
    corners = (slice(None, None, max(1, height - 1)), slice(None, None, max(1, width - 1)))
    if photo[:, corners[0], corners[1]].amax(0).min() > _BLACK:
        return None
    from scipy import ndimage

    level = photo.detach().amax(0).cpu().numpy()
    labels, _ = ndimage.label(level <= _BLACK)
    wedges = ndimage.binary_dilation(np.isin(labels, labels[corners]) & (labels > 0), iterations=2)
    rim = ndimage.binary_dilation(wedges) & ~wedges
    # A real shadow fades out, and is evidence worth keeping.
    return wedges if rim.any() and np.quantile(level[rim], 0.25) > 0.15 else None


def without_holes(photo: Tensor, transparent: np.ndarray | None = None) -> Tensor:
    """Mirror the picture into a (3, H, W) photo's holes, which keeps its statistics."""
    holes = transparent if transparent is not None and transparent.any() else _black_corners(photo)
    if holes is None or holes.all():
        return photo
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    limits = np.array(holes.shape)[:, None, None] - 1
    mirrored = np.clip(2 * nearest - np.indices(holes.shape), 0, limits)
    source = np.where(holes[tuple(mirrored)], nearest, mirrored)
    rows, columns = torch.from_numpy(source).to(photo.device, torch.long)
    return photo[:, rows, columns]


def is_flat(photos: Tensor) -> Tensor:
    """Mark, as (B, 1, 1, 1), the photos that show one colour and at most a little noise."""
    height, width = photos.shape[-2:]
    if fixed(height, width) and min(height, width) >= _CUT_SIDE:  # much quicker than `shrink`
        even = photos[..., : height - height % 4, : width - width % 4]
        coarse = even.unflatten(2, (4, -1)).mean(3).unflatten(3, (4, -1)).mean(4)
    else:
        coarse = shrink(photos, (4, 4))
    flat = (coarse.amax((2, 3)) - coarse.amin((2, 3))).amax(1) < 2 / 255
    if not readable(flat) or flat.any():
        flat = flat & (photos.std((2, 3), correction=0).amax(1) < 4 / 255)
    return flat.view(-1, 1, 1, 1)


def is_grey(photos: Tensor) -> Tensor:
    """Mark, as (B, 1, 1, 1), the photos that have no colour."""

    def marks(part: Tensor) -> Tensor:
        return (part[:, 1:] - part[:, :1]).abs().amax((1, 2, 3), keepdim=True) < 1e-4

    if readable(photos) and not (glance := marks(photos[:, :, ::_GLANCE_STEP])).any():
        return glance
    return marks(photos)
