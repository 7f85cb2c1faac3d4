"""Real hazy photos as training input."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from hazelearn.networks.evidence import SIDE
from hazelearn.ops.color import luma
from hazelearn.training.views import CACHED_PHOTOS, from_image, random_box, stored, to_image

_STORED_SIDE, _LEAST_CROP = 400, 0.55
_EVENING = 0.35
_SATURATION = (0.6, 1.25)
_GAMMA, _GAIN, _BALANCE_SPREAD = (0.8, 1.25), (0.85, 1.1), (0.015, 0.015, 0.06)


class RealPhotos:
    """Draws varied views of hazy photos, at the network's size."""

    def __init__(self, photos: Sequence[Path], max_pixels: int) -> None:
        self.photos, self.max_pixels = photos, max_pixels
        # Folders are kinds of haze. A rare kind is drawn more often than its share.
        kinds = Counter(photo.parent for photo in photos)
        odds = np.array([kinds[photo.parent] ** -_EVENING for photo in photos])
        self.shares = odds / odds.sum()
        self.cache: dict[int, Image.Image] = {}

    def __call__(self, rng: np.random.Generator) -> Tensor:
        index = int(rng.choice(len(self.photos), p=self.shares))
        photo = self.cache.get(index) or to_image(
            stored(self.photos[index], _STORED_SIDE, self.max_pixels)
        )
        if len(self.cache) < CACHED_PHOTOS:
            self.cache[index] = photo
        box = random_box(photo.size, rng, least=_LEAST_CROP)
        view = from_image(photo.resize((SIDE, SIDE), Image.Resampling.BILINEAR, box))
        gains = rng.uniform(*_GAIN) * np.exp(rng.normal(0, rng.choice(_BALANCE_SPREAD), 3))
        view = torch.lerp(luma(view), view, rng.uniform(*_SATURATION))
        view = view.flip(3) if rng.random() < 0.5 else view
        return (
            (rng.uniform(*_GAMMA) * view.clamp(min=1e-4).log()).exp()
            * view.new_tensor(gains).view(3, 1, 1)
        ).clamp(max=1)
