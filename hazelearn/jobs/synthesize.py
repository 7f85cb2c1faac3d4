"""Making a hazy data set."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hazelearn.datasets.manifest import MANIFEST
from hazelearn.depth.models import DepthModel, load_model
from hazelearn.depth.pairing import pair_depth
from hazelearn.depth.predicted import predict_file
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError, some_of
from hazelearn.jobs.synthesize_photo import COLUMNS, FOLDERS, Maker, Source
from hazelearn.runtime.attempts import attempt_each
from hazelearn.runtime.ledger import Ledger, digest
from hazelearn.runtime.overlap import one_thread_each
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import distinct, find_photos, relative_name
from hazelearn.simulation.recipe import Recipe
from hazelearn.storage.atomic import write_atomic
from hazelearn.storage.tables import write_table

PREDICTED, SKIPPED = "depth", "without-depth.txt"
_MOST_NAMED = 20


def _check_places(inputs: list[Path], out: Path, folders: tuple[str, ...]) -> None:
    written = [(out / folder).resolve() for folder in folders]
    for given in inputs:
        if any(map(given.resolve().is_relative_to, written)):
            raise UsageError(
                f"results in {out} would land among the inputs in {given}. Change out=."
            )


def _model(run: Run, name: str, units: DepthUnits, recipe: Recipe) -> DepthModel:
    model = load_model(name, run.device, units.kind)
    if recipe.plain.visibility and model.kind != "depth" and units.scale is None:
        raise UsageError(
            f"visibility needs depth in metres, and depth_model={name} gives relative depth. Use "
            "beta=, the far end's metres as depth_scale=, or depth_kind=depth if it is metric."
        )
    return model


def _names(photos: list[Path], images: Path) -> list[str]:
    # The manifest is UTF-8, so a name that is not gets underscores for its stray bytes.
    relative = [Path(re.sub("[\ud800-\udfff]", "_", str(relative_name(p, images)))) for p in photos]
    return distinct(
        [r.with_suffix("").as_posix() for r in relative], [r.as_posix() for r in relative]
    )


def _later_settings(recipe: Recipe, depth_model: str | None) -> dict[str, Any]:
    """List the settings that version 1 lacks, where they are in use."""
    # A preset is known by its numbers, since its file may be edited between runs.
    numbers = recipe.climate and digest([repr(recipe.climate)])[:8]
    settings = {
        "weather": numbers and f"{Path(recipe.weather or 'clear').stem} ({numbers})",
        "over_weather": recipe.weather and sorted(recipe.given),
        "camera": recipe.camera,
        "camera_noise": recipe.camera and "noise" in recipe.given,
        "depth_ratio": recipe.depth_ratio,
        "depth_model": depth_model,
    }
    return {key: value for key, value in settings.items() if value}


def _report_skipped(run: Run, photos: list[Path], images: Path, file: Path) -> None:
    names = [relative_name(photo, images).as_posix() for photo in photos]
    if not names:
        run.cluster.once(lambda: file.unlink(missing_ok=True))
        return
    run.cluster.once(lambda: write_atomic(file, "".join(f"{name}\n" for name in names)))
    if run.cluster.leads:
        warnings.warn(
            f"skipped {len(names)} photo{'s' * (len(names) > 1)} without depth, listed in {file}: "
            f"{some_of(names, _MOST_NAMED)}. depth_model= would predict theirs.",
            stacklevel=2,
        )


def _predict(run: Run, model: DepthModel, sources: list[Source], max_pixels: int) -> list[Source]:
    """Save the depth of the photos that need it. Return the sources, less those that failed."""
    wanted, reused = [source for source in sources if source.model], []

    def predict(source: Source) -> None:
        if source.depth and not predict_file(model, source.photo, source.depth, max_pixels):
            reused.append(source.name)

    # One photo at a time: the model has all the cores, and an accelerator only one thread.
    failed = {wanted[index] for index in attempt_each(run, "Predicting depth", predict, wanted, 1)}
    if count := len(run.cluster.gather(reused)):
        run.observer.say(f"Reused {count} saved depth map{'s' * (count > 1)}.")
    return [source for source in sources if source not in failed]


def _write_manifest(ledger: Ledger, names: list[str]) -> None:
    def rows() -> Iterator[dict[str, Any]]:
        for name in names:
            yield from (ledger.get(name) or {})["rows"]

    columns = dict.fromkeys(COLUMNS) | {column: None for row in rows() for column in row}
    write_table(ledger.out / MANIFEST, list(columns), rows())


def synthesize(
    run: Run,
    *,
    images: Path,
    out: Path,
    depth: Path | None,
    depth_kind: str | None,
    depth_scale: float | None,
    depth_preset: str | None,
    depth_key: str | None,
    depth_model: str | None,
    copies: int,
    seed: int,
    max_pixels: int,
    overwrite: bool,
    **haze: Any,
) -> None:
    """Write hazy/, clear/, transmission/ and the manifest. See conf/synthesize.yaml."""
    recipe, units = Recipe(**haze), DepthUnits(depth_kind, depth_scale, depth_preset)
    if not (depth or depth_model) and recipe.plain.visibility:
        raise UsageError("visibility needs depth in metres. Give depth=, or use beta=.")
    if not depth and (depth_preset or depth_key or (any(units) and not depth_model)):
        warnings.warn("the keys that describe depth files do nothing without depth=.", stacklevel=2)
    folders = (*FOLDERS, PREDICTED) if depth_model else FOLDERS
    _check_places([images, depth] if depth else [images], out, folders)
    files, bare = pair_depth(images, depth, skip=[out]) if depth else ({}, [])
    photos = sorted([*files, *bare * bool(depth_model)]) or find_photos(images, skip=[out])
    # Beside depth files, the units are theirs.
    model_units = DepthUnits() if depth else units._replace(preset=None)
    model = _model(run, depth_model, model_units, recipe) if depth_model else None
    sources = [
        Source(photo, name, out / PREDICTED / f"{name}.tif", model_units, depth_model)
        if model and photo not in files
        else Source(photo, name, files.get(photo), units)
        for photo, name in zip(photos, _names(photos, images), strict=True)
    ]

    later = _later_settings(recipe, depth_model)
    settings = {**asdict(recipe.plain), "depth": (depth or model) and units._asdict()}
    settings |= {"depth_key": depth_key, "copies": copies, "seed": seed, **later}
    ledger = Ledger(out, "synthesize", settings)

    def clear_earlier_set() -> None:
        for file in [out / MANIFEST, *ledger.written_files()]:
            file.unlink(missing_ok=True)

    if overwrite and out.is_dir():
        run.cluster.once(clear_earlier_set)
    ledger.begin(run, overwrite=overwrite, products=[*folders, MANIFEST, SKIPPED])
    _report_skipped(run, [] if model else bare, images, out / SKIPPED)
    sources = _predict(run, model, sources, max_pixels) if model else sources
    # A set that uses nothing new stays in version 1, which every release reads.
    make = Maker(ledger, images, recipe, depth_key, copies, seed, max_pixels, 2 if later else 1)
    with one_thread_each() as threads:
        failed = attempt_each(run, "Adding haze", make, sources, threads)
    done = [source.name for index, source in enumerate(sources) if index not in failed]
    if done:
        run.cluster.once(lambda: _write_manifest(ledger, done))
    count = len(done) * len(recipe.variants()) * copies
    run.observer.say(f"Made {count} hazy images from {len(done)} of {len(photos)} photos: {out}")
