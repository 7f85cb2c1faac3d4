"""Making a hazy data set: which photos, with what depth, and in which layout."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hazelearn.datasets.inventory import Inventory, labels_beside, summed_up, take_inventory
from hazelearn.datasets.survey import counted
from hazelearn.depth.models import DepthModel, load_model
from hazelearn.depth.pairing import Pairing, pair_depth
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError
from hazelearn.jobs.synthesize_copy import copy_data_set
from hazelearn.jobs.synthesize_pairs import check_places, make_pairs
from hazelearn.jobs.synthesize_photo import Hazer
from hazelearn.runtime.ledger import digest
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import find_photos, relative_name
from hazelearn.simulation.recipe import Recipe


def _model(run: Run, name: str, units: DepthUnits, recipe: Recipe) -> DepthModel:
    model = load_model(name, run.device, units.kind)
    if recipe.plain.visibility and model.kind != "depth" and units.scale is None:
        raise UsageError(
            f"visibility needs depth in metres, and depth_model={name} gives relative depth. Use "
            "beta=, the far end's metres as depth_scale=, or depth_kind=depth if it is metric."
        )
    return model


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


def _warn_of_labels(found: Inventory, masks: list[str]) -> None:
    if masks:
        warnings.warn(
            f"skipped {counted(len(masks), 'picture')} taken for masks or depth maps: "
            f"{summed_up(masks)}. layout=same copies them, and only= names the photos.",
            stacklevel=2,
        )
    if labels := found.root if found.labels else labels_beside(found.root):
        warnings.warn(
            f"the labels in {labels} are left behind, and will not match the new names. For a "
            "hazy copy of a data set with its labels, give its top folder and layout=same.",
            stacklevel=2,
        )


def _without_depth(run: Run, found: Inventory, pairing: Pairing, hazer: Hazer) -> list[str]:
    """Set aside the depth files among a data set's photos. Return the photos to leave out."""
    photos = {*pairing.files, *pairing.missing}
    found.set_aside({name for name in found.photos if found.root / name not in photos})
    bare = [name for name in found.photos if found.root / name not in pairing.files]
    if hazer.model or not bare:
        return []
    if hazer.recipe.plain.beta or hazer.recipe.plain.visibility:  # a guess is in other units
        found.photos = [name for name in found.photos if found.root / name in pairing.files]
        return bare
    if run.cluster.leads:
        warnings.warn(f"depth is guessed where there is no file: {summed_up(bare)}.", stacklevel=2)
    return []


def synthesize(
    run: Run,
    *,
    images: Path,
    out: Path,
    layout: str,
    also_write: Sequence[str],
    only: Sequence[str] | None,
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
    """Write hazy photos and their manifest. See conf/synthesize.yaml."""
    recipe, units = Recipe(**haze), DepthUnits(depth_kind, depth_scale, depth_preset)
    if not (depth or depth_model) and recipe.plain.visibility:
        raise UsageError("visibility needs depth in metres. Give depth=, or use beta=.")
    if not depth and (depth_preset or depth_key or (any(units) and not depth_model)):
        warnings.warn("the keys that describe depth files do nothing without depth=.", stacklevel=2)
    if also_write and layout != "same":
        raise UsageError("also_write is for layout=same. Give that, or leave also_write out.")
    if not images.is_dir() and (only or layout == "same"):
        raise UsageError(f"{'only=' if only else 'layout=same'} needs a folder as images=.")
    if layout != "same":
        check_places([images, depth] if depth else [images], out, predicts=bool(depth_model))
    found = (
        take_inventory(images, skip=out, only=only, max_pixels=max_pixels, hidden=layout == "same")
        if images.is_dir()
        else Inventory(images)
    )
    pairing = pair_depth(images, depth, skip=[out]) if depth else Pairing({}, [])
    # Beside depth files, the units are theirs.
    model_units = DepthUnits() if depth else units._replace(preset=None)
    model = _model(run, depth_model, model_units, recipe) if depth_model else None
    hazer = Hazer(images, recipe, units, depth_key, model, model_units, seed, max_pixels)

    later = _later_settings(recipe, depth_model)
    settings = {**asdict(recipe.plain), "depth": (depth or model) and units._asdict()}
    settings |= {"depth_key": depth_key, "copies": copies, "seed": seed, **later}
    if layout == "same":
        skipped = _without_depth(run, found, pairing, hazer) if depth else []
        settings |= {"layout": layout, "also_write": sorted(also_write)}
        return copy_data_set(
            run,
            found,
            out,
            hazer,
            settings,
            depth_files=pairing.files,
            skipped=skipped,
            overwrite=overwrite,
        )

    pictures = sorted([*pairing.files, *pairing.missing * bool(model)]) or find_photos(
        images, skip=[out]
    )
    masks = {images / name for name in found.maps}.intersection([*pictures, *pairing.missing])
    if run.cluster.leads:
        _warn_of_labels(found, [name for name in found.maps if images / name in masks])
    bare = [] if model else [photo for photo in pairing.missing if photo not in masks]
    make_pairs(
        run,
        pictures,
        out,
        hazer,
        settings,
        masks=masks,
        depth_files=pairing.files,
        skipped=[relative_name(photo, images).as_posix() for photo in bare],
        version=2 if later else 1,  # a set that uses nothing new stays readable by every release
        overwrite=overwrite,
    )
