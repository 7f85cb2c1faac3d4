"""One photo's part of a hazy data set: its files, and its rows of the manifest."""

import hashlib
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from hazelearn.depth.maps import Ranges, complete_depth, complete_distances
from hazelearn.depth.predicted import with_declared_kind
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import InputError
from hazelearn.io.depth import read_depth
from hazelearn.io.encode import encode_photo
from hazelearn.io.metadata.carried import Carried
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo, converted, split_alpha, to_pixels, to_tensor
from hazelearn.runtime.ledger import Ledger, digest, fingerprint
from hazelearn.settings.discovery import relative_name
from hazelearn.simulation.plain import Hazed
from hazelearn.simulation.recipe import Recipe
from hazelearn.storage.atomic import write_atomic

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


@dataclass
class Maker:
    ledger: Ledger
    images: Path
    recipe: Recipe
    depth_key: str | None
    copies: int
    seed: int
    max_pixels: int
    version: int

    def _depth(self, source: Source, clear: Tensor, rng: np.random.Generator) -> tuple[Ranges, str]:
        """Return the depth, and the manifest's word for where it came from."""
        file = source.depth
        if file is None:
            return self.recipe.guess(clear, rng), "generated"
        raw = read_depth(file, key=self.depth_key, max_pixels=self.max_pixels)
        units = with_declared_kind(source.units, file)
        if self.recipe.takes_inverse:
            depth = complete_depth(raw, clear, units, file, self.recipe.depth_ratio)
        else:
            depth = complete_distances(raw, clear, units, file)
        origin = "measured" if depth.unit == "metres" else "relative"
        return self.recipe.prepare(depth, clear), "predicted" if source.model else origin

    def _described(self, source: Source, origin: str, made: Hazed) -> dict[str, Any]:
        asked = {"depth_model": source.model, "depth_ratio": self.recipe.depth_ratio}
        return {
            "source": relative_name(source.photo, self.images).as_posix(),
            "depth": origin,
            "depth_file": source.depth and source.depth.name,
            "beta": made.beta,
            **dict(zip(("airlight_r", "airlight_g", "airlight_b"), made.airlight, strict=True)),
            **made.drawn,
            "seed": self.seed,
            "version": self.version,
            **{column: value for column, value in asked.items() if value},
        }

    def _make(self, source: Source) -> None:
        name, sources = source.name, fingerprint([source.photo, source.depth])
        if self.ledger.holds(name, sources):
            return
        # Seeded by name: a photo's haze does not depend on its neighbours, or on the rank.
        entropy = [self.seed, int(digest([name])[:16], 16)]
        photo = _for_a_data_set(read_photo(source.photo, self.max_pixels))
        clear = to_tensor(photo.pixels)
        depth, origin = self._depth(source, clear, np.random.default_rng(entropy))
        files, rows = {}, []

        def save(relative: str, picture: Photo) -> str:
            if picture.pixels.dtype.kind == "f":  # a data set is PNG, so floats get 16 bits
                picture = picture._replace(pixels=converted(picture.pixels, np.uint16))
            data = encode_photo(picture, Path(relative))
            write_atomic(self.ledger.out / relative, data)
            files[relative] = hashlib.sha256(data).hexdigest()
            return relative

        for number, variant in enumerate(self.recipe.variants() * self.copies, start=1):
            rng = np.random.default_rng([*entropy, number])
            made = self.recipe.apply(clear, depth, variant, rng)
            if variant[0] is not None:  # a preset's own density suits any units
                _warn_if_useless(made)
            transmission = Photo(to_pixels(made.transmission, np.uint16))
            paths = {
                "hazy": save(f"hazy/{name}_{number}.png", _like(photo, made.hazy)),
                "clear": f"clear/{name}.png",
                "transmission": save(f"transmission/{name}_{number}.png", transmission),
            }
            rows.append({**paths, **self._described(source, origin, made)})
        save(f"clear/{name}.png", photo)
        self.ledger.put(name, {"sources": sources, "files": files, "rows": rows})

    def __call__(self, source: Source) -> None:
        try:
            self._make(source)
        except InputError as error:
            named = str(source.photo) in str(error)
            raise InputError(error if named else f"{source.photo}: {error}") from error
