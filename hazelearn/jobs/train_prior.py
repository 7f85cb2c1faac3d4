"""Fitting a patch prior for each scene class."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.errors import some_of
from hazelearn.io.atomic import write_atomic
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha
from hazelearn.jobs.ledger import Ledger, digest
from hazelearn.jobs.plots import chrominance_plot
from hazelearn.jobs.run import Run
from hazelearn.jobs.splits import readable, split
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.ops.resize import bounded_size
from hazelearn.priors.em import fit_mixture, initial_mixture
from hazelearn.priors.patch_prior import PatchPrior, patch_vectors
from hazelearn.settings.discovery import find_photos, relative_name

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


def scene_classes(data: Path, out: Path) -> dict[str, list[Path]]:
    """Group photos by subfolder. A folder with photos of its own is one class, named after it."""
    photos = find_photos(data, skip=[out])
    parts = [relative_name(photo, data).parts for photo in photos]
    if any(len(part) == 1 for part in parts):
        return {data.resolve().name if data.is_dir() else data.stem: photos}
    classes: dict[str, list[Path]] = {}
    for photo, part in zip(photos, parts, strict=True):
        classes.setdefault(part[0], []).append(photo)
    return classes


def train_priors(
    run: Run,
    *,
    data: Path,
    out: Path,
    held_out: float,
    max_pixels: int,
    overwrite: bool,
    **fit: Any,
) -> None:
    """Write CLASS.safetensors and a plot for each class, and the figures to training.json."""
    recipe, classes = PriorRecipe(**fit), scene_classes(data, out)
    listing = digest(str(relative_name(p, data)) for photos in classes.values() for p in photos)
    ledger = Ledger(out, "train", {**asdict(recipe), "held_out": held_out, "photos": listing})
    products = [f"{name}{suffix}" for name in classes for suffix in (".safetensors", ".png")]
    ledger.begin(run, overwrite=overwrite, products=[*products, "training.json"])

    report = {}
    for name, photos in classes.items():
        done = run.cluster.once(partial(ledger.get, name))
        if done and (out / f"{name}.safetensors").exists():
            report[name] = done
            continue
        training, validation = split(readable(run, photos, max_pixels), held_out, recipe.seed)
        prior, seeds, history = recipe.fit(run, name, training, max_pixels)
        unseen = recipe.sample(validation, -(-recipe.patches // len(training)), max_pixels)
        score = float(prior.mixture.log_likelihood(unseen).mean()) if validation else None
        figures = {"photos": len(training), "held_out_photos": len(validation)}
        report[name] = {**figures, "held_out_log_likelihood": score, "history": history}
        if run.cluster.leads:
            prior.save(out / f"{name}.safetensors", {**asdict(recipe), **figures})
            write_atomic(out / f"{name}.png", chrominance_plot(prior, seeds, name))
            if not run.failures:
                ledger.put(name, report[name])
    summary = json.dumps({"version": 1, "classes": report}, indent=1)
    run.cluster.once(lambda: write_atomic(out / "training.json", summary))

    def row(name: str, found: dict[str, Any]) -> list[str]:
        score = found["held_out_log_likelihood"]
        unseen = "no photo held out" if score is None else f"{score:.2f}"
        return [name, str(found["photos"]), f"{found['history'][-1]:.2f}", unseen]

    header = ["class", "photos", "training", "held-out"]
    run.observer.table("Log-likelihood per patch", header, (row(*item) for item in report.items()))
    run.observer.say(f"Saved {some_of(f'{name}.safetensors' for name in report)} in {out}")
