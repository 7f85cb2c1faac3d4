"""The third stage: from the light at the lens to the pixels in a file."""

import io
import math
from dataclasses import dataclass, replace

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from hazelearn.io.pixels import to_pixels, to_tensor
from hazelearn.simulation.quantities import frame_axes, quantity

_DARKEST_SHARE = 0.005
_LEAST_BLUR = 0.25  # pixels; a narrower Gaussian has no neighbours to speak of
_COLOR_NOISE = 0.5  # cameras suppress noise in colour more than in luma
_JPEG_SIDE = 8192  # longer pictures go in pieces, which keeps within the codec's limits
NO_JPEG = 100


def white_noise(like: Tensor, rng: np.random.Generator) -> Tensor:
    return torch.from_numpy(rng.standard_normal(tuple(like.shape), dtype=np.float32)).to(like)


def _blurred(image: Tensor, sigma: float) -> Tensor:
    radius = math.ceil(2.5 * sigma)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    result = F.pad(image, (radius,) * 4, mode="replicate")
    for axis in (2, 3):
        source, length = result, image.shape[axis]
        result = torch.zeros_like(source.narrow(axis, 0, length))
        for start, share in enumerate(taps / taps.sum()):
            result = result.add(source.narrow(axis, start, length), alpha=float(share))
    return result


def _compressed(image: Tensor, quality: int) -> Tensor:
    for axis in (2, 3):
        if image.shape[axis] > _JPEG_SIDE:
            return torch.cat([_compressed(p, quality) for p in image.split(_JPEG_SIDE, axis)], axis)
    buffer = io.BytesIO()
    picture = Image.fromarray(to_pixels(image.detach()))
    picture.save(buffer, "JPEG", quality=quality, subsampling="4:2:0")
    return to_tensor(np.asarray(Image.open(buffer))).to(image)


@dataclass(frozen=True)
class Camera:
    """See conf/weather/clear.yaml. Gains act on sRGB values."""

    vignetting: float = quantity(0, 0, 1)
    exposure: float = quantity(1, 0, 8)
    warmth: float = quantity(0, -2, 2)
    green: float = quantity(0, -2, 2)
    black: float = quantity(0, 0, 1)
    contrast: float = quantity(0, -1, 1)
    blur: float = quantity(0, 0, 50)
    noise: float = quantity(0, 0, 1)
    quality: float = quantity(NO_JPEG, 1, NO_JPEG)

    def shrunk(self, factor: float) -> "Camera":
        """Return a camera with the flaws that remain once its photo is that many times smaller."""
        quality = NO_JPEG - (NO_JPEG - self.quality) / factor**1.5  # steps shrink, and average out
        return replace(self, blur=self.blur / factor, noise=self.noise / factor, quality=quality)

    def falloff(self, like: Tensor) -> Tensor:
        """Return the lens's gain, which falls by `vignetting` at the corners."""
        rows, columns = frame_axes(like)
        return 1 - self.vignetting * (2 * ((rows - 0.5).square() + (columns - 0.5).square()))

    def develop(self, image: Tensor) -> Tensor:
        """Apply vignetting, exposure, white balance and the contrast curve."""
        balance = image.new_tensor([self.warmth / 2, self.green, -self.warmth / 2]).exp()
        image = image * (self.exposure * balance.view(3, 1, 1))
        image = (image * self.falloff(image) if self.vignetting else image).clamp(0, 1)
        if self.black:
            step = max(1, max(image.shape[-2:]) // 48)
            darkest = image.detach()[..., ::step, ::step].amin(1).cpu().numpy()
            floor = self.black * min(float(np.quantile(darkest, _DARKEST_SHARE)), 0.9)
            image = ((image - floor) / (1 - floor)).clamp(min=0)
        if self.contrast:
            image = torch.lerp(image, image.square() * (3 - 2 * image), self.contrast)
        return image

    def record(self, image: Tensor, rng: np.random.Generator) -> Tensor:
        """Add blur and noise, then round to 8 bits and compress. Gradients pass the last two."""
        if self.blur >= _LEAST_BLUR:
            image = _blurred(image, self.blur)
        if self.noise:
            generator = torch.Generator().manual_seed(int(rng.integers(2**62)))  # thrice as fast
            grain = torch.randn(image.shape, generator=generator, dtype=torch.float32).to(image)
            grey = grain.mean(1, keepdim=True)
            spread = math.sqrt((1 + 2 * _COLOR_NOISE**2) / 3)
            image = image.add(torch.lerp(grey, grain, _COLOR_NOISE), alpha=self.noise / spread)
        image = image.clamp(0, 1)
        quality = round(self.quality)
        stored = (255 * image).round() / 255 if quality >= NO_JPEG else _compressed(image, quality)
        return image + (stored - image).detach() if image.requires_grad else stored

    def apply(self, image: Tensor, rng: np.random.Generator) -> Tensor:
        return self.record(self.develop(image), rng)
