"""Fitting a patch prior for each scene class."""

import json
import shlex
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from hazelearn.datasets.splits import split
from hazelearn.errors import some_of
from hazelearn.runtime.ledger import Ledger, digest
from hazelearn.runtime.plots import chrominance_plot
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import find_photos, relative_name
from hazelearn.storage.atomic import write_atomic
from hazelearn.training.board import clear_logs
from hazelearn.training.photos import readable
from hazelearn.training.prior.fit import PriorRecipe
from hazelearn.training.prior.log import log_fit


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
    if overwrite:
        run.cluster.once(partial(clear_logs, out))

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
            log_fit(out / f"{name}.safetensors", history, score, validation or training, max_pixels)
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
    first = shlex.quote(str(out / f"{next(iter(report))}.safetensors"))
    run.observer.say(
        "A prior serves the methods hybrid and gmm, not the default, which model=estimator trains. "
        f"Use it with: hazelearn dehaze ... --method hybrid --prior {first}"
    )
