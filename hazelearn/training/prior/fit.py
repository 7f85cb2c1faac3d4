"""Fitting a patch prior to photos."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.ops.resize import bounded_size
from hazelearn.priors.em import fit_mixture, initial_mixture
from hazelearn.priors.patch_prior import PatchPrior, patch_vectors
from hazelearn.runtime.ledger import digest
from hazelearn.runtime.run import Run

_SEEDING_PATCHES = 20_000


@dataclass(frozen=True)
class PriorRecipe:
    """See conf/model/prior.yaml."""

    components: int
    patch: int
    size: int
    luminance: bool
    patches: int
    iterations: int
    tolerance: float
    floor: float
    seed: int

    def sample(self, photos: Sequence[Path], each: int, max_pixels: int) -> Tensor:
        """Draw up to `each` patches from every photo, the same ones whichever rank asks."""
        samples = torch.empty(len(photos) * each, (2 + self.luminance) * self.patch**2)
        filled = 0
        for photo in photos:
            color = split_alpha(read_photo(photo, max_pixels).pixels)[0]
            small = torch.from_numpy(shrink_pixels(color, bounded_size(color.shape[:2], self.size)))
            missing = [max(0, self.patch - side) for side in small.shape[1:]]
            image = F.pad(small[None], (0, missing[1], 0, missing[0]), mode="replicate")
            vectors = patch_vectors(image, patch=self.patch, luminance=self.luminance)[0]
            rng = np.random.default_rng([self.seed, int(digest([photo.name])[:16], 16)])
            chosen = vectors[rng.permutation(len(vectors))[:each]]
            samples[filled : filled + len(chosen)] = chosen
            filled += len(chosen)
        return samples[:filled]

    def fit(
        self, run: Run, name: str, photos: Sequence[Path], max_pixels: int
    ) -> tuple[PatchPrior, Tensor, list[float]]:
        """Return the prior, the patches that seeded it and the log-likelihood history."""
        each = -(-self.patches // len(photos))
        # Every rank seeds from the same few photos, so all start from the same mixture.
        few = photos[:: max(1, len(photos) // 500)]
        seeds = self.sample(few, min(each, -(-_SEEDING_PATCHES // len(few))), max_pixels)
        start = initial_mixture(seeds.double(), self.components, floor=self.floor, seed=self.seed)
        samples = self.sample(run.cluster.share(photos), each, max_pixels).to(run.device)
        run.observer.begin(f"Fitting {name}", self.iterations)
        mixture, history = fit_mixture(
            start.to(run.device, torch.float32),
            samples,
            iterations=self.iterations,
            tolerance=self.tolerance,
            floor=self.floor,
            shared=run.cluster.size > 1,
            on_iteration=lambda value: run.observer.advance(f"log-likelihood {value:.3f}"),
        )
        prior = PatchPrior(
            mixture.cpu(), patch=self.patch, size=self.size, luminance=self.luminance
        )
        return prior, seeds, history
