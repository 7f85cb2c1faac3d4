"""Random crops of clear photos with their depth."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha, to_pixels, to_tensor
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.ops.resize import bounded_size
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.training.depth_files import DepthFiles

STORED_SIDE = 320
CACHED_PHOTOS = 4096
LEAST_CROP = 0.7  # of each side
RESAMPLINGS = (Image.Resampling.BILINEAR, Image.Resampling.BICUBIC)


def stored(file: Path, side: int, max_pixels: int) -> Tensor:
    """Read a photo, at about side² pixels if it has more."""
    color = split_alpha(read_photo(file, max_pixels).pixels)[0]
    return torch.from_numpy(shrink_pixels(color, bounded_size(color.shape[:2], side)))[None]


def random_box(
    size: tuple[int, int],
    rng: np.random.Generator,
    square: float | None = None,
    least: float = LEAST_CROP,
) -> tuple[float, float, float, float]:
    """Choose most of a (width, height) frame, or a square of that side."""
    width, height = (min(square, *size) if square else s * rng.uniform(least, 1) for s in size)
    left, top = rng.uniform(0, size[0] - width), rng.uniform(0, size[1] - height)
    return left, top, left + width, top + height


class Views:
    def __init__(
        self,
        photos: Sequence[Path],
        max_pixels: int = MAX_PIXELS,
        depths: DepthFiles | None = None,
        stored_side: int = STORED_SIDE,
    ) -> None:
        self.photos, self.max_pixels, self.stored_side = photos, max_pixels, stored_side
        self.depths = depths or DepthFiles()
        self.cache: dict[int, tuple[Image.Image, Image.Image]] = {}

    def _prepared(self, index: int) -> tuple[Image.Image, Image.Image]:
        if index in self.cache:
            return self.cache[index]
        photo = stored(self.photos[index], self.stored_side, self.max_pixels)
        nearness = self.depths.nearness(self.photos[index], photo, self.max_pixels)
        # The square root spends the eight bits on the distance, where haze is.
        roots = to_pixels(nearness.sqrt())[..., 0]
        prepared = Image.fromarray(to_pixels(photo)), Image.fromarray(roots)
        if len(self.cache) * self.stored_side**2 < CACHED_PHOTOS * STORED_SIDE**2:
            self.cache[index] = prepared
        return prepared

    def crop(
        self, rng: np.random.Generator, side: int, *, window: float | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return a photo and its nearness.

        Most of the frame is squeezed into the square, or else a `window` of that many pixels.
        """
        photo, depth = self._prepared(int(rng.integers(len(self.photos))))
        box = random_box(photo.size, rng, window)
        photo = photo.resize((side, side), RESAMPLINGS[rng.integers(2)], box)
        depth = depth.resize((side, side), Image.Resampling.BILINEAR, box)
        if rng.random() < 0.5:
            photo, depth = (i.transpose(Image.Transpose.FLIP_LEFT_RIGHT) for i in (photo, depth))
        roots = torch.from_numpy(np.array(depth))[None, None] / 255
        return to_tensor(np.asarray(photo)), roots.square()
