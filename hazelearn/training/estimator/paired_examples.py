"""Training examples cut from real pairs, for fine-tuning."""

from collections.abc import Sequence

import numpy as np
import torch

from hazelearn.datasets.layouts import Pair
from hazelearn.datasets.pairs import read_partner
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.networks.evidence import SIDE
from hazelearn.training.estimator.examples import Example


def paired_example(pairs: Sequence[Pair], max_pixels: int, rng: np.random.Generator) -> Example:
    pair = pairs[int(rng.integers(len(pairs)))]
    assert pair.clear is not None
    hazy = read_photo(pair.hazy, max_pixels).pixels
    clear = read_partner(pair.clear, pair.hazy, hazy.shape, max_pixels)
    window = []
    for side in hazy.shape[:2]:
        length = max(1, round(side * rng.uniform(0.7, 1)))
        start = rng.integers(side - length + 1)
        window.append(slice(start, start + length))
    step = int(rng.choice([1, -1]))
    source, target = (
        torch.from_numpy(shrink_pixels(split_alpha(pixels)[0][*window][:, ::step], (SIDE, SIDE)))[
            None
        ]
        for pixels in (hazy, clear)
    )
    unknown = torch.ones_like(source[:, :1])
    airlight = source.new_full((1, 3, 1, 1), -1)
    return Example(source, target, unknown, airlight, 0 * unknown, -unknown)
