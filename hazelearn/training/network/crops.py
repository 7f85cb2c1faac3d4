"""Batches of aligned crops, which depend on the seed and the step alone."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_partner
from hazelearn.depth.maps import DepthMap
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import to_tensor
from hazelearn.networks.evidence import SIDE
from hazelearn.simulation.presets import load_climate
from hazelearn.simulation.simulator import simulate
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.views import STORED_SIDE, Views

Maker = Callable[[np.random.Generator], tuple[Tensor, Tensor]]

_CACHED_BYTES = 1 << 30  # of decoded pairs, in each worker
_WINDOW = (1, 1.6)  # photo pixels for each pixel of a crop


class Crops(NamedTuple):
    hazy: Tensor
    target: Tensor


class CropBatches(Dataset[Crops]):
    """Item n holds the `members` of step n's batch; each rank of a job takes different members."""

    def __init__(self, make: Maker, members: Sequence[int], seed: int) -> None:
        self.make, self.members, self.seed = make, members, seed

    def __getitem__(self, step: int) -> Crops:
        rows = [self.make(np.random.default_rng([self.seed, step, m])) for m in self.members]
        return Crops(*(torch.cat(column) for column in zip(*rows, strict=True)))


def turned(make: Maker, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Give a crop and its target the same 0 to 3 quarter turns."""
    (hazy, clear), turns = make(rng), int(rng.integers(4))
    return hazy.rot90(turns, (2, 3)), clear.rot90(turns, (2, 3))


def _window(length: int, crop: int, rng: np.random.Generator) -> np.ndarray:
    """Return the indices of a random stretch of one side, mirrored on where the side is short."""
    start = int(rng.integers(max(length - crop, 0) + 1))
    return np.pad(
        np.arange(start, min(start + crop, length)), (0, max(crop - length, 0)), "symmetric"
    )


class PairedCrops:
    """Cuts the same window from both photos of a random pair, and mirrors half of them."""

    def __init__(self, pairs: Sequence[Pair], crop: int, max_pixels: int) -> None:
        self.pairs, self.crop, self.max_pixels = pairs, crop, max_pixels
        self.cache: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.room = _CACHED_BYTES

    def _pixels(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        if index in self.cache:
            return self.cache[index]
        pair = self.pairs[index]
        assert pair.clear is not None
        hazy = read_photo(pair.hazy, self.max_pixels).pixels
        clear = read_partner(pair.clear, pair.hazy, hazy.shape, self.max_pixels)
        if hazy.nbytes + clear.nbytes <= self.room:
            self.room -= hazy.nbytes + clear.nbytes
            self.cache[index] = hazy, clear
        return hazy, clear

    def __call__(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        both = self._pixels(int(rng.integers(len(self.pairs))))
        rows, columns = (_window(side, self.crop, rng) for side in both[0].shape[:2])
        columns = columns[:: rng.choice([1, -1])]
        hazy, clear = (to_tensor(pixels[rows[:, None], columns]) for pixels in both)
        return hazy, clear


class CropMaker:
    """Makes (hazy, clear) crops for any network, as `hazelearn synthesize` would pair them."""

    def __init__(
        self,
        photos: Sequence[Path],
        *,
        depths: DepthFiles | None,
        weather: str,
        camera: bool,
        crop: int,
        max_pixels: int,
    ) -> None:
        self.views = Views(photos, max_pixels, depths, max(STORED_SIDE, 2 * crop))
        self.climate, self.camera, self.crop = load_climate(weather), camera, crop

    def __call__(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        # The weather is laid over a whole view, so that a crop can lie deep in it.
        side = max(self.crop, SIDE)
        clear, nearness = self.views.crop(rng, side, window=side * rng.uniform(*_WINDOW))
        conditions = self.climate.draw(rng, camera=self.camera)
        hazy = simulate(clear, DepthMap(nearness, metric=False), conditions, rng).hazy
        top, left = rng.integers(side - self.crop + 1, size=2)
        part = (..., slice(top, top + self.crop), slice(left, left + self.crop))
        return hazy[part], clear[part]
