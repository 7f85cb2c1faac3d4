"""Hazing one photo of a data set, and listing the results in the manifest."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from hazelearn.depth.maps import Ranges, complete_depth, complete_distances
from hazelearn.depth.models import DepthModel
from hazelearn.depth.predicted import with_declared_kind
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import InputError, some_of
from hazelearn.io.depth import read_depth
from hazelearn.io.encode import encode_photo
from hazelearn.io.pixels import Photo, to_pixels
from hazelearn.runtime.ledger import Ledger, digest
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import relative_name
from hazelearn.simulation.plain import Hazed
from hazelearn.simulation.recipe import Recipe, Variant
from hazelearn.storage.atomic import write_atomic
from hazelearn.storage.tables import write_table

SKIPPED, _MOST_NAMED = "without-depth.txt", 20
FOLDERS = ("hazy", "clear", "transmission")
COLUMNS = (
    *FOLDERS,
    *("source", "depth", "depth_file", "beta", "airlight_r", "airlight_g", "airlight_b"),
    *("patchiness", "noise", "linear", "seed", "version"),
)


class Source(NamedTuple):
    """A photo, its name in the set, and its depth file. `model` is what predicted that, if any."""

    photo: Path
    name: str
    depth: Path | None
    units: DepthUnits
    model: str | None = None


def _warn_if_useless(made: Hazed) -> None:
    advice = "Check depth_preset=, depth_kind= and depth_scale=, and that beta suits the units."
    if (made.transmission < 0.02).float().mean() > 0.97:
        warnings.warn(f"some results are all white with haze. {advice}", stacklevel=2)
    if made.beta > 0 and (made.transmission > 0.98).float().mean() > 0.97:
        warnings.warn(f"some results are nearly unchanged. {advice}", stacklevel=2)


@dataclass(frozen=True)
class Hazer:
    """What a job does to each photo. `units` are those of the depth files."""

    images: Path
    recipe: Recipe
    units: DepthUnits
    depth_key: str | None
    model: DepthModel | None
    model_units: DepthUnits
    seed: int
    max_pixels: int

    def source(self, photo: Path, name: str, depth: Path | None) -> Source:
        if self.model and not depth:
            return Source(photo, name, None, self.model_units, self.model.name)
        return Source(photo, name, depth, self.units)

    def _depth(self, source: Source, clear: Tensor, rng: np.random.Generator) -> tuple[Ranges, str]:
        """Return the depth, and the manifest's word for where it came from."""
        if file := source.depth:
            raw = read_depth(file, key=self.depth_key, max_pixels=self.max_pixels)
            units = with_declared_kind(source.units, file)
        elif self.model:
            file, raw = source.photo, self.model.predict(clear)
            units = source.units._replace(kind=self.model.kind)
        else:
            return self.recipe.guess(clear, rng), "generated"
        if self.recipe.takes_inverse:
            depth = complete_depth(raw, clear, units, file, self.recipe.depth_ratio)
        else:
            depth = complete_distances(raw, clear, units, file)
        origin = "measured" if depth.unit == "metres" else "relative"
        return self.recipe.prepare(depth, clear), "predicted" if source.model else origin

    def _described(self, source: Source, origin: str, made: Hazed, version: int) -> dict[str, Any]:
        asked = {"depth_model": source.model, "depth_ratio": self.recipe.depth_ratio}
        return {
            "source": relative_name(source.photo, self.images).as_posix(),
            "depth": origin,
            "depth_file": source.depth and source.depth.name,
            "beta": made.beta,
            **dict(zip(("airlight_r", "airlight_g", "airlight_b"), made.airlight, strict=True)),
            **made.drawn,
            "seed": self.seed,
            "version": version,
            **{column: value for column, value in asked.items() if value},
        }

    def hazed(
        self, source: Source, clear: Tensor, draws: Iterable[tuple[int, Variant]], version: int
    ) -> Iterator[tuple[Hazed, dict[str, Any]]]:
        """Yield a result and its row of the manifest for each numbered variant."""
        # Seeded by name: a photo's haze does not depend on its neighbours, or on the rank.
        entropy = [self.seed, int(digest([source.name])[:16], 16)]
        try:
            depth, origin = self._depth(source, clear, np.random.default_rng(entropy))
        except InputError as error:
            named = str(source.photo) in str(error)
            raise InputError(error if named else f"{source.photo}: {error}") from error
        for number, variant in draws:
            rng = np.random.default_rng([*entropy, number])
            made = self.recipe.apply(clear, depth, variant, rng)
            if variant[0] is not None:  # a preset's own density suits any units
                _warn_if_useless(made)
            yield made, self._described(source, origin, made, version)


@dataclass
class Files:
    """Writes one photo's results below `out`, and keeps their hashes for the ledger."""

    out: Path
    hashes: dict[str, str] = field(default_factory=dict)

    def save(self, name: str, content: bytes | Photo) -> str:
        data = content if isinstance(content, bytes) else encode_photo(content, Path(name))
        write_atomic(self.out / name, data)
        self.hashes[name] = hashlib.sha256(data).hexdigest()
        return name

    def save_transmission(self, name: str, made: Hazed) -> str:
        picture = Photo(to_pixels(made.transmission, np.uint16))
        return self.save(f"transmission/{name}.png", picture)


def report_skipped(run: Run, names: list[str], file: Path) -> None:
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


def write_manifest(ledger: Ledger, names: Sequence[str], file: str) -> None:
    def rows() -> Iterator[dict[str, Any]]:
        for name in names:
            yield from (ledger.get(name) or {})["rows"]

    columns = dict.fromkeys(COLUMNS) | {column: None for row in rows() for column in row}
    write_table(ledger.out / file, list(columns), rows())
