"""The depth of the training photos."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from hazelearn.depth.guess import guess_scene
from hazelearn.depth.maps import DepthMap, load_depth
from hazelearn.depth.pairing import pair_depth
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError, some_of
from hazelearn.ops.filters import box_filter, min_filter
from hazelearn.ops.tone import ramp
from hazelearn.runtime.ledger import digest
from hazelearn.runtime.run import Run
from hazelearn.simulation.atmosphere import sky_of
from hazelearn.simulation.simulator import snapped

_SKY_REACH, _SKY_TOLERANCE = 18, (0.16, 0.07)  # in stored pixels, and in any channel
_NEAREST_SHARE = 0.02  # of a map in metres counts as right before the camera


def with_whole_sky(nearness: Tensor, photo: Tensor) -> Tensor:
    """Grow the sky over nearby pixels of its own colour.

    A predicted map leaves a rim of sky around things. Haze would spare it, as no real haze does.
    """
    sure = min_filter(sky_of(DepthMap(nearness, metric=False)), radius=1)
    sums = box_filter(torch.cat([sure * photo, sure], dim=1), radius=_SKY_REACH)
    apart = (photo - sums[:, :3] / sums[:, 3:].clamp(min=1e-4)).abs().amax(1, keepdim=True)
    alike = ramp(apart, *_SKY_TOLERANCE) * ramp(sums[:, 3:], 0, 0.02)
    return nearness * (1 - alike).square().square()


@dataclass(frozen=True)
class DepthFiles:
    """Each photo's depth file, and how to read it. A photo with none gets a guess."""

    files: Mapping[Path, Path] = field(default_factory=dict)
    units: DepthUnits = field(default_factory=DepthUnits)
    key: str | None = None

    @classmethod
    def find(
        cls, run: Run, data: Path, out: Path, depth: Path | None, units: DepthUnits, key: str | None
    ) -> "DepthFiles":
        """Pair as `synthesize` does, and say which photos will get a guess."""
        if depth is None:
            if key or units != DepthUnits():
                raise UsageError("the depth_ keys describe depth files. Give depth= as well.")
            return cls()
        files, missing = pair_depth(data, depth, skip=[out])
        guessed = f" It is guessed for {len(missing)}: {some_of(missing)}." if missing else ""
        run.observer.say(f"Found depth for {len(files)} photos.{guessed}")
        return cls(files, units, key)

    def without_maps(self, photos: Sequence[Path]) -> list[Path]:
        """Drop the depth files themselves, which may lie among the photos."""
        maps = {file.resolve() for file in self.files.values()}
        return [photo for photo in photos if photo.resolve() not in maps]

    @property
    def recipe(self) -> dict[str, Any]:
        """What a run's result depends on. Without depth files, that is nothing."""
        names = digest(f"{photo.name} {file.name}" for photo, file in sorted(self.files.items()))
        return {"depth": [names, *self.units, self.key]} if self.files else {}

    def nearness(self, file: Path, photo: Tensor, max_pixels: int) -> Tensor:
        """Return relative inverse depth, with 0 for the sky."""
        if file not in self.files:
            scene = guess_scene(photo)
            return (1 - scene.sky) * (1 - 0.85 * scene.ground).square()
        depth = load_depth(self.files[file], photo, self.units, key=self.key, max_pixels=max_pixels)
        if not depth.metric:
            return with_whole_sky(snapped(depth, photo).values, photo)
        metres = depth.values.clamp(min=1e-3)
        return (metres.quantile(_NEAREST_SHARE) / metres).clamp(max=1) * (1 - sky_of(depth))
