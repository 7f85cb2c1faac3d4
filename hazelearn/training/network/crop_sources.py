"""Where a network's crops come from: real pairs, or clear photos and the simulator."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hazelearn.datasets.matching import Pair
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError, some_of
from hazelearn.runtime.ledger import fingerprint
from hazelearn.runtime.run import Run
from hazelearn.settings.bundled import defaults, group
from hazelearn.settings.values import path
from hazelearn.simulation.presets import load_climate
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.network.crops import CropMaker, Maker, PairedCrops, turned
from hazelearn.training.sources import listing, split_pairs, split_photos

Makers = tuple[Maker, Maker | None, dict[str, Any]]


class CropSettings(NamedTuple):
    """See conf/model/network.yaml. With `clear`, `data` is what `hazy=` gave."""

    data: Path
    clear: Path | None
    paired: bool
    crop: int
    rotate: bool
    held_out: float
    max_pixels: int
    weather: str | None
    camera: bool
    depth: Path | None
    depth_preset: str | None
    depth_kind: str | None
    depth_scale: float | None
    depth_key: str | None

    def makers(self, run: Run, out: Path, seed: int, validation: Sequence[Pair]) -> Makers:
        """Return makers of training and of validation crops, and what the crops depend on.

        Where there are pairs for `validation`, nothing is held out.
        """
        if validation and self.held_out not in (0, defaults("train")["held_out"]):
            raise UsageError("validation= takes the place of held_out=. Drop one.")
        how: dict[str, Any] = {
            "held_out": 0 if validation else self.held_out,
            "seed": seed,
            "max_pixels": self.max_pixels,
        }
        source = self._paired if self.paired else self._simulated
        photos, (make, make_unseen, recipe) = source(run, out, how)
        unseen = {file.resolve() for pair in validation for file in (pair.hazy, pair.clear) if file}
        if seen := [photo for photo in photos if unseen and photo.resolve() in unseen]:
            warnings.warn(
                f"validation uses photos that are trained on ({some_of(seen, 3)}), so its scores "
                "flatter. Keep the two apart.",
                stacklevel=2,
            )
        if self.rotate:
            make, recipe = partial(turned, make), {**recipe, "rotate": True}
        return make, make_unseen, {"paired": self.paired, "crop": self.crop, **recipe}

    def _paired(self, run: Run, out: Path, how: dict[str, Any]) -> tuple[list[Path], Makers]:
        usual = defaults("model/network")
        for key in self._fields[self._fields.index("weather") :]:
            if getattr(self, key) != usual[key]:
                raise UsageError(
                    f"paired=true makes no haze, so it has no use for {key}=. Drop one."
                )
        kept, held = split_pairs(run, self.data, out, clear=self.clear, **how)
        maker = partial(PairedCrops, crop=self.crop, max_pixels=self.max_pixels)
        photos = [pair.hazy for pair in kept]
        recipe = {"photos": listing(photos, self.data)}
        return photos, (maker(kept), maker(held) if held else None, recipe)

    def _simulated(self, run: Run, out: Path, how: dict[str, Any]) -> tuple[list[Path], Makers]:
        if self.weather is None:
            raise UsageError(
                "give weather= a preset or a file, or train on pairs with paired=true."
            )
        load_climate(self.weather)  # a mistake in it shows before the photos are read
        units = DepthUnits(self.depth_kind, self.depth_scale, self.depth_preset)
        depths = DepthFiles.find(run, self.data, out, self.depth, units, self.depth_key)
        kept, held = map(depths.without_maps, split_photos(run, self.data, out, **how))
        maker = partial(
            CropMaker,
            depths=depths,
            weather=self.weather,
            camera=self.camera,
            crop=self.crop,
            max_pixels=self.max_pixels,
        )
        preset = self.weather in group("weather")
        recipe = {
            "weather": self.weather if preset else fingerprint([path(self.weather)]),
            "camera": self.camera,
            "photos": listing(kept, self.data),
            **depths.recipe,
        }
        return kept, (maker(kept), maker(held) if held else None, recipe)
