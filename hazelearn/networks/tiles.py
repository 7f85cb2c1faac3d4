"""Running a network over a large photo in overlapping tiles."""

from collections.abc import Callable

import torch
from torch import Tensor

from hazelearn.ops.tracing import fixed

AUTO_PIXELS = 2048 * 1152  # a frame of HD video still runs whole
AUTO_TILE = 1024


def _spans(length: int, tile: int, overlap: int, like: Tensor) -> list[tuple[slice, Tensor]]:
    """Cut one axis into tiles, with weights that sum to 1 everywhere.

    A tile's outer quarter of an overlap has seen the cut, and counts for nothing. Neighbours fade
    into each other across the middle half.
    """
    place = (torch.arange(overlap, dtype=like.dtype, device=like.device) + 0.5) / overlap
    rising = (2 * place - 0.5).clamp(0, 1)
    spans = []
    for start in range(0, max(1, length - overlap), tile - overlap):
        stop = min(start + tile, length)
        weight = like.new_ones(stop - start)
        if start > 0:
            weight[:overlap] = rising
        if stop < length:
            weight[-overlap:] = 1 - rising
        spans.append((slice(start, stop), weight))
    return spans


def tile_sides(image: Tensor, tile: int | str | None) -> list[int | None]:
    """List the tiles to try, each if memory runs out for the one before. None is the whole photo.

    `auto` cuts large photos at once, and `needed` only when they do not fit.
    """
    height, width = image.shape[-2:]
    if tile is None or not fixed(height, width):
        return [None]
    if isinstance(tile, int):
        return [tile if max(height, width) > tile else None]
    smaller = [AUTO_TILE // part for part in (1, 2, 4) if AUTO_TILE // part < max(height, width)]
    return [*smaller] if tile == "auto" and height * width > AUTO_PIXELS else [None, *smaller]


def tiled(
    network: Callable[[Tensor], Tensor], image: Tensor, *, tile: int, multiple: int
) -> Tensor:
    """Apply a network to pieces of at most tile x tile."""
    height, width = image.shape[-2:]
    tile = max(1, tile // multiple) * multiple
    # Tiles that start on multiples meet a strided network in the same phase as the whole photo.
    overlap = -(-tile // (4 * multiple)) * multiple if tile >= 2 * multiple else tile // 4
    result = torch.zeros_like(image)
    for rows, down in _spans(height, tile, overlap, image):
        for columns, across in _spans(width, tile, overlap, image):
            result[..., rows, columns] += (
                network(image[..., rows, columns]) * down[:, None] * across
            )
    return result
