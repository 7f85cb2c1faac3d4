"""The estimator's training photos: each as it is, without its own haze, and with its depth."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from hazelearn.depth.maps import DepthMap
from hazelearn.io.pixels import to_pixels
from hazelearn.networks.evidence import SIDE
from hazelearn.ops.dark import dark_channel
from hazelearn.ops.resize import shrink
from hazelearn.ops.tone import ramp
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.simulation.atmosphere import sky_of
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.estimator.real_haze import cleared
from hazelearn.training.views import (
    CACHED_PHOTOS,
    LEAST_CROP,
    RESAMPLINGS,
    STORED_SIDE,
    random_box,
    stored,
)

_TRIES = 30
_EVENING = 0.45  # folders are kinds of photo, and a rare kind is drawn more often than its share
_FOREGROUND_SHARES = (0.08, 0.4)  # of the frame
_TRAITS_GRID = (72, 72)
_FAR, _BLUISH, _ROUGH = (0.3, 0.12), (-0.03, 0.05), (0.008, 0.02)
_CRISP = 0.15  # the most paleness of a foreground


class Traits(NamedTuple):
    """How pale the cleared ground is, how much haze lay on far hills, and the share of sky."""

    paleness: float
    haze: float
    sky: float


class Scene(NamedTuple):
    photo: Tensor
    nearness: Tensor
    cleared: Tensor
    transmission: Tensor


def traits_of(scene: Scene) -> Traits:
    photo, nearness, clear, transmission = (shrink(layer, _TRAITS_GRID) for layer in scene)
    sky = sky_of(DepthMap(nearness, metric=False))
    paleness = (dark_channel(clear, patch=7) * (1 - sky)).sum() / (1 - sky).sum().clamp(min=1)
    # Pale walls and the sea have a black level too. Hills are far and blue, with a rough top.
    hills = (1 - sky) * ramp(nearness, *_FAR) * ramp(photo[:, 2:] - photo[:, :1], *_BLUISH)
    haze = (hills * (1 - transmission)).mean() * ramp(sky.mean(2).std(), *_ROUGH)
    return Traits(float(paleness), float(haze), float(sky.mean()))


def _packed(color: Tensor, plane: Tensor) -> Image.Image:
    """Pack four channels in a mode that resizes each by itself."""
    pixels = np.dstack([to_pixels(color), to_pixels(plane)])
    return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())


class Scenes:
    """Photos of one `kind`: clear, which may have haze in the distance; hazy; or haze_free."""

    def __init__(
        self,
        photos: Sequence[Path],
        kind: str = "clear",
        depths: DepthFiles | None = None,
        max_pixels: int = MAX_PIXELS,
    ) -> None:
        self.photos, self.kind, self.max_pixels = photos, kind, max_pixels
        self.depths = depths or DepthFiles()
        folders = Counter(photo.parent for photo in photos)
        self.odds = np.cumsum([folders[photo.parent] ** -_EVENING for photo in photos])
        self.cache: dict[int, tuple[Image.Image, Image.Image, Traits]] = {}

    def prepared(self, index: int) -> tuple[Image.Image, Image.Image, Traits]:
        if index in self.cache:
            return self.cache[index]
        photo = stored(self.photos[index], STORED_SIDE, self.max_pixels)
        nearness = self.depths.nearness(self.photos[index], photo, self.max_pixels)
        clear, transmission = photo, torch.ones_like(nearness)
        if self.kind != "haze_free":
            clear, transmission = cleared(photo, nearness, weather=self.kind == "hazy")
        traits = traits_of(Scene(photo, nearness, clear, transmission))
        # The square root spends the eight bits on the distance, where haze is.
        prepared = _packed(photo, nearness.sqrt()), _packed(clear, transmission), traits
        if len(self.cache) < CACHED_PHOTOS:
            self.cache[index] = prepared
        return prepared

    def draw(
        self, rng: np.random.Generator, suits: Callable[[Traits], bool], least: float = LEAST_CROP
    ) -> Scene:
        """Squeeze part of a photo into a square: one that suits, unless several in a row do not."""
        for _ in range(_TRIES):
            index = int(np.searchsorted(self.odds, rng.uniform(0, self.odds[-1])))
            *images, traits = self.prepared(index)
            if suits(traits):
                break
        box, resampling = random_box(images[0].size, rng, least=least), RESAMPLINGS[rng.integers(2)]
        bands = (band for i in images for band in i.resize((SIDE, SIDE), resampling, box).split())
        planes = np.stack([np.asarray(band) for band in bands])[..., :: rng.choice([1, -1])].copy()
        photo, root, clear, t = (torch.from_numpy(planes)[None] / 255).split([3, 1, 3, 1], dim=1)
        return Scene(photo, root.square(), clear, t)

    def foreground(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Return a photo and the mask of its nearest part: a depth edge that is known exactly."""
        scene = self.draw(rng, lambda traits: traits.paleness < _CRISP)
        share = rng.uniform(*_FOREGROUND_SHARES)
        edge = max(float(np.quantile(scene.nearness[..., ::4, ::4].numpy(), 1 - share)), 0.05)
        return scene.cleared, (25 * (scene.nearness / edge - 1)).clamp(0, 1)
