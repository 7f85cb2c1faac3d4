"""Resampling to and from a part of each image that only tensors describe.

No size or position is read by Python, so one recorded graph serves them all.
"""

from typing import NamedTuple

import torch
from torch import Tensor


class Spans(NamedTuple):
    """A run of lines in each image of a batch, as (B, 1) integers."""

    start: Tensor
    length: Tensor

    @classmethod
    def whole(cls, image: Tensor) -> "Spans":
        batch, _, height, _ = image.shape
        length = torch.full((batch, 1), height, dtype=torch.long, device=image.device)
        return cls(torch.zeros_like(length), length)

    @classmethod
    def around(cls, marked: Tensor) -> "Spans":
        """Reach from the first of (B, N) marks to the last. With none, take all N."""
        count = marked.shape[1]
        places = torch.arange(count, device=marked.device)
        first = torch.where(marked, places, count).amin(1, keepdim=True)
        last = torch.where(marked, places, -1).amax(1, keepdim=True)
        return cls(torch.where(last < 0, 0, first), torch.where(last < 0, count, last + 1 - first))

    def mask(self, count: int) -> Tensor:
        """Mark the lines within each span, (B, count)."""
        places = torch.arange(count, device=self.start.device) - self.start
        return (places >= 0) & (places < self.length)


def pick_rows(image: Tensor, places: Tensor) -> Tensor:
    """Pick (B, N, K) rows from each image of a batch: (B, C, N, K, W)."""
    batch, channels, height, width = image.shape
    planes = torch.arange(batch * channels, device=image.device).view(batch, channels, 1, 1)
    return torch.nn.functional.embedding(
        planes * height + places[:, None], image.reshape(-1, width)
    )


def shrink_rows(image: Tensor, size: int, spans: Spans) -> Tensor:
    """Average each span of rows into `size` rows, with the weights of `area_taps`."""
    start, length = spans.start[..., None], spans.length[..., None]
    low = torch.arange(size, device=image.device)[:, None] * length
    places = low // size + torch.arange(image.shape[2] // size + 2, device=image.device)
    overlap = torch.minimum((places + 1) * size, low + length) - torch.maximum(places * size, low)
    shares = overlap.clamp(min=0).to(image.dtype) / length.to(image.dtype)
    rows = pick_rows(image, start + torch.minimum(places, length - 1))
    return (rows * shares[:, None, ..., None]).sum(3)


def spread_rows(image: Tensor, size: int, spans: Spans, *, nearest: bool = False) -> Tensor:
    """Stretch all rows over each span among `size` rows, linearly. The ends repeat beyond it."""
    old = image.shape[2]
    centres = (torch.arange(size, device=image.device) - spans.start).to(image.dtype) + 0.5
    position = (centres * old / spans.length.to(image.dtype) - 0.5).clamp(min=0)[..., None]
    above = (position + 0.5 if nearest else position).long()
    upper = pick_rows(image, above.clamp(max=old - 1))[:, :, :, 0]
    if nearest:
        return upper
    lower = pick_rows(image, (above + 1).clamp(max=old - 1))[:, :, :, 0]
    return upper + (lower - upper) * (position - above.to(image.dtype))[:, None]
