"""Order statistics along the last axis, whose length may be symbolic."""

import torch
from torch import Tensor

from hazelearn.ops.checks import suits_kernel
from hazelearn.ops.tracing import fixed

_SIEVE = 13  # a prime, so that the sample does not fall in columns


def _at_place(values: Tensor, place: Tensor, *, largest: bool) -> Tensor:
    # A symbolic k for topk would tie the graph to a range of sizes.
    return values.sort(descending=largest).values.index_select(-1, place.long().to(values.device))


def _length(values: Tensor) -> Tensor:
    return torch.full((1,), values.shape[-1], dtype=torch.long, device="cpu").double()


def _extreme(values: Tensor, count: int, *, largest: bool) -> Tensor:
    single = values.ndim == 3 and suits_kernel(values) and values.shape[:2] == (1, 1)
    if single and _SIEVE * count < values.shape[2]:
        # A sample's answer is never more extreme than the whole's, so it rules most values out.
        bound = _extreme(values[..., ::_SIEVE], count, largest=largest).item()
        row = values.detach().numpy()
        values = torch.from_numpy(row[row >= bound if largest else row <= bound])[None, None]
    best = values.topk(count, largest=largest, sorted=False).values
    return best.amin(-1, keepdim=True) if largest else best.amax(-1, keepdim=True)


def top_threshold(values: Tensor, fraction: float) -> Tensor:
    """Return the least of the largest fraction of the values, keeping the axis."""
    if fixed(values.shape[-1]):
        return _extreme(values, max(1, int(fraction * values.shape[-1])), largest=True)
    return _at_place(values, (fraction * _length(values)).long().clamp(min=1) - 1, largest=True)


def quantile(values: Tensor, share: float) -> Tensor:
    """Return the order statistic nearest to a share of the values, keeping the axis."""
    tail, largest = min(share, 1 - share), share > 0.5
    if fixed(values.shape[-1]):
        return _extreme(values, round(tail * (values.shape[-1] - 1)) + 1, largest=largest)
    return _at_place(values, (tail * (_length(values) - 1)).round(), largest=largest)
