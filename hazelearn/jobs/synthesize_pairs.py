"""`layout=pairs`: hazy/, clear/ and transmission/, as PNG."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from hazelearn.datasets.manifest import MANIFEST
from hazelearn.depth.models import DepthModel
from hazelearn.depth.predicted import predict_file
from hazelearn.errors import UsageError
from hazelearn.io.metadata.carried import Carried
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo, converted, split_alpha, to_pixels, to_tensor
from hazelearn.jobs.synthesize_photo import (
    FOLDERS,
    SKIPPED,
    Files,
    Hazer,
    Source,
    report_skipped,
    write_manifest,
)
from hazelearn.runtime.attempts import attempt_each
from hazelearn.runtime.ledger import Ledger, fingerprint
from hazelearn.runtime.overlap import one_thread_each
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import distinct, relative_name

PREDICTED = "depth"


def check_places(inputs: list[Path], out: Path, *, predicts: bool) -> None:
    written = [(out / folder).resolve() for folder in (*FOLDERS, *[PREDICTED] * predicts)]
    for given in inputs:
        if any(map(given.resolve().is_relative_to, written)):
            raise UsageError(
                f"results in {out} would land among the inputs in {given}. Change out=."
            )


def _names(photos: list[Path], images: Path) -> list[str]:
    # The manifest is UTF-8, so a name that is not gets underscores for its stray bytes.
    relative = [Path(re.sub("[\ud800-\udfff]", "_", str(relative_name(p, images)))) for p in photos]
    return distinct(
        [r.with_suffix("").as_posix() for r in relative], [r.as_posix() for r in relative]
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


def _for_a_data_set(photo: Photo) -> Photo:
    """Keep EXIF and what the colours mean. More would change the files that a seed stands for."""
    kept, color = Carried(photo.carried.source), photo.carried.color
    return photo._replace(carried=kept if color.is_srgb else replace(kept, color=color))


def _like(photo: Photo, hazy: Tensor) -> Photo:
    """Give a result its source's type, alpha and greyness, unless the haze has coloured it."""
    color, alpha = split_alpha(photo.pixels)
    grey = color.shape[2] == 1 and bool((hazy == hazy[:, :1]).all())
    pixels = to_pixels(hazy[:, :1] if grey else hazy, color.dtype)
    pixels = pixels if alpha is None else np.dstack([pixels, alpha])
    return photo._replace(pixels=pixels, icc=photo.icc if grey == (color.shape[2] == 1) else None)


def _make(ledger: Ledger, hazer: Hazer, copies: int, version: int, source: Source) -> None:
    name, sources = source.name, fingerprint([source.photo, source.depth])
    if ledger.holds(name, sources):
        return
    photo = _for_a_data_set(read_photo(source.photo, hazer.max_pixels))
    files, rows = Files(ledger.out), []

    def save(relative: str, picture: Photo) -> str:
        if picture.pixels.dtype.kind == "f":  # PNG has no floats
            picture = picture._replace(pixels=converted(picture.pixels, np.uint16))
        return files.save(relative, picture)

    draws = enumerate(hazer.recipe.variants() * copies, start=1)
    results = hazer.hazed(source, to_tensor(photo.pixels), draws, version)
    for number, (made, row) in enumerate(results, start=1):
        paths = {
            "hazy": save(f"hazy/{name}_{number}.png", _like(photo, made.hazy)),
            "clear": f"clear/{name}.png",
            "transmission": files.save_transmission(f"{name}_{number}", made),
        }
        rows.append(paths | row)
    save(f"clear/{name}.png", photo)
    ledger.put(name, {"sources": sources, "files": files.hashes, "rows": rows})


def make_pairs(
    run: Run,
    pictures: list[Path],
    out: Path,
    hazer: Hazer,
    settings: dict[str, Any],
    *,
    masks: Container[Path],
    depth_files: Mapping[Path, Path],
    skipped: list[str],
    version: int,
    overwrite: bool,
) -> None:
    """Haze the pictures that are not `masks`. Those still count where names collide."""
    named = zip(pictures, _names(pictures, hazer.images), strict=True)
    sources = [hazer.source(p, name, depth_files.get(p)) for p, name in named if p not in masks]
    sources = [
        s._replace(depth=out / PREDICTED / f"{s.name}.tif") if s.model else s for s in sources
    ]
    ledger, total = Ledger(out, "synthesize", settings), len(sources)

    def clear_earlier_set() -> None:
        (out / MANIFEST).unlink(missing_ok=True)
        ledger.remove_written()

    if overwrite and out.is_dir():
        run.cluster.once(clear_earlier_set)
    products = [*FOLDERS, *[PREDICTED] * bool(hazer.model), MANIFEST, SKIPPED]
    ledger.begin(run, overwrite=overwrite, products=products)
    report_skipped(run, skipped, out / SKIPPED)
    sources = _predict(run, hazer.model, sources, hazer.max_pixels) if hazer.model else sources
    make = partial(_make, ledger, hazer, settings["copies"], version)
    with one_thread_each() as threads:
        failed = attempt_each(run, "Adding haze", make, sources, threads)
    done = [source.name for index, source in enumerate(sources) if index not in failed]
    if done:
        run.cluster.once(lambda: write_manifest(ledger, done, MANIFEST))
    count = len(done) * len(hazer.recipe.variants()) * settings["copies"]
    run.observer.say(f"Made {count} hazy images from {len(done)} of {total} photos: {out}")
