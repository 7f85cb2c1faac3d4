"""Training batches that depend on the step number alone, so that a resumed run repeats exactly."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from hazelearn.ops.color import luma
from hazelearn.ops.resize import enlarge, shrink
from hazelearn.settings.constants import CELL
from hazelearn.training.estimator.examples import Example

PROBES = (..., slice(1, None, 3), slice(1, None, 3))  # centres of a grid three times coarser
_CELL_CENTRES = (..., slice(CELL // 2, None, CELL), slice(CELL // 2, None, CELL))
_MOST_NOISE = 0.004
_TWIN_PERIOD = 8


def _noise(like: Tensor, rng: np.random.Generator) -> Tensor:
    noise = torch.from_numpy(rng.standard_normal(tuple(like.shape), dtype=np.float32))
    return _MOST_NOISE * rng.random() * noise


class Batch(NamedTuple):
    """Whole photos for the network, and the rest at the pixels where the loss is measured."""

    photo: Tensor
    hazy: Tensor
    target: Tensor
    transmission: Tensor
    airlight: Tensor
    trust: Tensor
    depth: Tensor

    def with_twins(self, rng: np.random.Generator) -> "Batch":
        """Append each example again, as the network would see a smaller copy of its photo."""
        size = self.photo.shape[-2:]
        width = rng.uniform(0.65, 1.4) * size[1]
        small = shrink(self.photo, (int(width * rng.uniform(0.65, 1)), int(width)))
        # As a JPEG or a video would store it: with coarser colour, and a little noise.
        chroma = shrink(small - luma(small), (small.shape[2] // 2, small.shape[3] // 2))
        small = luma(small) + enlarge(chroma, small.shape[2:])
        small = (small + _noise(small[:1], rng)).clamp(0, 1)  # the same on any rank
        twins = self._replace(photo=shrink((small * 255).round() / 255, size))
        return Batch(*(torch.cat(parts) for parts in zip(self, twins, strict=True)))


def has_twins(step: int) -> bool:
    """Say whether a step's batch is doubled by twins. Step 0, which validation uses, is not."""
    return step % _TWIN_PERIOD == 1


def _row(example: Example, rng: np.random.Generator) -> Sequence[Tensor]:
    hazy = example.hazy[PROBES]
    # Shrinking hides the noise of a full-size photo; the loss must still pay for amplifying it.
    noisy = (hazy + _noise(hazy, rng)).clamp(0, 1)
    maps = (example.target[PROBES], example.transmission[PROBES])
    known = (example.trust[PROBES], example.depth[_CELL_CENTRES])
    return example.hazy, noisy, *maps, example.airlight, *known


class Batches(Dataset[Batch]):
    """Item n holds the `members` of step n's batch; each rank of a job takes different members."""

    def __init__(
        self, make: Callable[[np.random.Generator], Example], members: Sequence[int], seed: int
    ) -> None:
        self.make, self.members, self.seed = make, members, seed

    def __getitem__(self, step: int) -> Batch:
        generators = [np.random.default_rng([self.seed, step, member]) for member in self.members]
        rows = [_row(self.make(rng), rng) for rng in generators]
        batch = Batch(*(torch.cat(column) for column in zip(*rows, strict=True)))
        return batch.with_twins(np.random.default_rng(step)) if has_twins(step) else batch
