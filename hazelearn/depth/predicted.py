"""Predicted maps on disk: float TIFFs whose description says what they hold and what made them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tifffile
import torch

from hazelearn.depth.models import DepthModel, load_model
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import InputError
from hazelearn.io.photo import read_rgb, reading
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.storage.atomic import atomic_path
from hazelearn.storage.weights import file_hash

VERSION = 1
_MARK = "hazelearn_depth"


def _note(file: Path) -> dict[str, Any]:
    """Return what a predicted map says of itself, and nothing for any other file."""
    try:
        with tifffile.TiffFile(file) as tiff:
            page = tiff.pages.first
            whole = page.dataoffsets[-1] + page.databytecounts[-1] <= file.stat().st_size
            note = dict(json.loads(page.description))
    except Exception:  # whatever is wrong with the file, its reader will say
        return {}
    if note.get(_MARK, VERSION) != VERSION:
        raise InputError(f"{file} was made by a newer release. Upgrade hazelearn.")
    return note if _MARK in note and whole else {}


def with_declared_kind(units: DepthUnits, file: Path) -> DepthUnits:
    """Let a predicted map say what it holds, unless the user has."""
    if units.kind or units.preset or file.suffix != ".tif":
        return units
    return units._replace(kind=_note(file).get("kind"))


def predict_file(model: DepthModel, photo: Path, target: Path, max_pixels: int) -> bool:
    """Save a photo's depth, unless this model has done so already. Say whether it ran."""
    with reading(photo, "photo"):
        origin = {"model": model.name, "model_files": model.files, "photo": file_hash(photo)}
    note = {_MARK: VERSION, "kind": model.kind, **origin}
    if _note(target) == note:
        return False
    values = model.predict(read_rgb(photo, max_pixels))
    with atomic_path(target) as partial:
        tifffile.imwrite(
            partial,
            values,
            description=json.dumps(note),
            metadata=None,
            compression="zlib",
            predictor=True,
        )
    return True


def predict_maps(
    name: str,
    photos: Iterable[Path],
    folder: Path,
    *,
    device: torch.device | str = "cpu",
    kind: str | None = None,
    max_pixels: int = MAX_PIXELS,
) -> dict[Path, Path]:
    """Return each photo's map by the model `name`, predicting those that `folder` lacks."""
    model, maps = load_model(name, torch.device(device), kind), {}
    for photo in photos:
        with reading(photo, "photo"):
            maps[photo] = folder / f"{photo.stem}-{file_hash(photo)[:12]}.tif"
        predict_file(model, photo, maps[photo], max_pixels)
    return maps
