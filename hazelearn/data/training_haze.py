"""Hazy training examples, made on the fly from clear photos.

The mix of weathers decides what the network does on real photos; docs/learned.md explains it.
"""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image, ImageFilter
from torch import Tensor

from hazelearn.data.scene import Scene, guess_scene, smooth_noise
from hazelearn.io.photo import read_rgb
from hazelearn.methods.evidence import SIDE
from hazelearn.ops.color import linear_to_srgb, luma, srgb_to_linear
from hazelearn.ops.resize import bounded_size, shrink
from hazelearn.settings.constants import MAX_PIXELS

WEATHERS = {"clear": 0.10, "veil": 0.35, "fog": 0.23, "distance": 0.14, "dense": 0.18}
_TOLERATED = {"fog": 0.21, "distance": 0.13}  # natural haze in a target teaches leaving it
_STORED_SIDE = 320
_CACHED_PHOTOS = 4096
_SIZE = (SIDE, SIDE)


class Example(NamedTuple):
    """A photo and what to make of it. `trust` weights the pixels of `transmission`."""

    hazy: Tensor
    target: Tensor
    transmission: Tensor
    airlight: Tensor
    trust: Tensor


def _to_image(tensor: Tensor) -> Image.Image:
    pixels = (tensor[0] * 255 + 0.5).clamp_(0, 255).byte().numpy()
    return Image.merge("RGB", [Image.fromarray(plane) for plane in pixels])


def _to_tensor(image: Image.Image) -> Tensor:
    planes = np.stack([np.asarray(plane) for plane in image.split()])
    return torch.from_numpy(planes)[None].float().div_(255)


def _color(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.float32).view(1, 3, 1, 1)


def _airlight(weather: str, rng: np.random.Generator) -> Tensor:
    if weather == "veil" and rng.random() < 0.85:
        return _color(np.full(3, rng.uniform(0.75, 1)))
    blue, smog, dust = [-0.2, -0.1, 0], [0, -0.03, -0.12], [0, -0.12, -0.33]
    odds = {"distance": [0.15, 0.8, 0.05, 0], "dense": [0.25, 0.6, 0.1, 0.05]}
    tints = np.array([[0, 0, 0], blue, smog, dust])
    tint = tints[rng.choice(4, p=odds.get(weather, [0.5, 0.25, 0.15, 0.1]))]
    tint = tint * rng.uniform(0.1, 1.6 if weather == "distance" else 1.1)
    tint += rng.normal(0, 0.012, 3) * (rng.random() < 0.7)
    level = rng.uniform(0.65, 0.97) if rng.random() < 0.8 else rng.uniform(0.45, 0.65)
    return _color(level * (1 + tint - tint.max()))


def _optical_depth(weather: str, scene: Scene, rng: np.random.Generator) -> Tensor:
    ground = scene.ground
    if weather == "clear":
        return torch.zeros_like(ground)
    if weather == "veil":
        relief = rng.uniform(-0.1, 0.6) * (scene.depth - 0.5)
        relief += rng.uniform(0.02, 0.2) * smooth_noise(_SIZE, rng)
        return rng.uniform(0.1, 0.85) * relief.exp()
    if weather == "dense":
        patches = rng.uniform(0.05, 0.7) * smooth_noise(_SIZE, rng, octaves=4)
        density = rng.uniform(0.7, 3.3)
        return (
            density * (rng.uniform(0, 0.6) * (ground - 0.5) + patches / max(density - 1, 1)).exp()
        )
    if rng.random() < 0.25:  # a street or an avenue recedes towards a point
        across = (torch.linspace(0, 1, SIDE) - rng.uniform(0.2, 0.8)) / rng.uniform(0.2, 0.6)
        ground = ground * (0.3 + 0.7 * (-across.square()).exp())
    profile = ground ** rng.uniform(0.7, 2)
    profile = profile * (rng.uniform(0, 0.25) * smooth_noise(_SIZE, rng)).exp()
    if weather == "distance":  # a low layer: the sky clears with height
        far = rng.uniform(0.6, 2.2)
        above = (scene.sky.flip(2).cumsum(2).flip(2) / SIDE).mean(3, keepdim=True)
        layer = far * (-above / rng.uniform(0.05, 0.3)).exp()
        return torch.lerp(far * profile + rng.uniform(0, 0.08), layer.expand_as(ground), scene.sky)
    far = float(np.exp(rng.uniform(np.log(0.35), np.log(3.2))))
    near = far * rng.uniform(0, 0.6) * rng.random()
    sky = rng.uniform(3, 6) if rng.random() < 0.7 else far * 1.3
    return -torch.lerp((-near - far * profile).exp(), torch.tensor(-sky).exp(), scene.sky).log()


def _bright_spots(rng: np.random.Generator) -> Tensor:
    """Draw the mask of a white vehicle, a wall or a few lamps."""
    axis = torch.linspace(0, 1, SIDE)
    mask = torch.zeros(1, 1, *_SIZE)
    for _ in range(rng.integers(1, 4)):
        size, power = rng.uniform(0.015, 0.13), int(rng.choice([2, 8]))
        across = ((axis - rng.random()) / (size * rng.uniform(0.8, 1.8))) ** power
        down = ((axis - rng.uniform(0.2, 1)) / size) ** power
        mask = torch.maximum(mask, (3 - 2 * (across + down[:, None])).clamp(0, 1))
    return mask


def _photographed(hazy: Tensor, rng: np.random.Generator) -> Tensor:
    if rng.random() < 0.3:
        noise = torch.from_numpy(rng.standard_normal((1, 1, *_SIZE), dtype=np.float32))
        hazy = hazy + rng.uniform(0, 0.006) * noise
    if rng.random() > 0.25:
        return hazy.clamp(0, 1)
    buffer = io.BytesIO()
    _to_image(hazy).save(buffer, "JPEG", quality=int(rng.integers(85, 99)))
    return _to_tensor(Image.open(buffer))


class HazeMaker:
    """Makes examples from a list of photos. An example depends on the generator alone."""

    def __init__(self, photos: Sequence[Path], max_pixels: int = MAX_PIXELS) -> None:
        self.photos, self.max_pixels = photos, max_pixels
        self.cache: dict[int, tuple[Image.Image, Image.Image, float]] = {}

    def _prepared(self, index: int) -> tuple[Image.Image, Image.Image, float]:
        if index in self.cache:
            return self.cache[index]
        photo = read_rgb(self.photos[index], self.max_pixels)
        photo = shrink(photo, bounded_size(photo.shape[-2:], _STORED_SIDE))
        scene = guess_scene(photo)
        haziness = float(scene.veil.sum() / (1 - scene.sky).sum().clamp(min=1))
        prepared = _to_image(photo), _to_image(torch.cat(scene, dim=1)), haziness
        if len(self.cache) < _CACHED_PHOTOS:
            self.cache[index] = prepared
        return prepared

    def _view(self, rng: np.random.Generator, *, tolerated: float) -> tuple[Tensor, Scene]:
        """Crop a photo, passing over most of those that are hazier than tolerated."""
        for _ in range(6):
            photo, layers, haziness = self._prepared(int(rng.integers(len(self.photos))))
            if haziness < tolerated * rng.uniform(0.6, 1.4):
                break
        width, height = (side * rng.uniform(0.7, 1) for side in photo.size)
        left, top = rng.uniform(0, photo.width - width), rng.uniform(0, photo.height - height)
        box = (left, top, left + width, top + height)
        resampling = rng.choice([Image.Resampling.BILINEAR, Image.Resampling.LANCZOS])
        photo = photo.resize(_SIZE, int(resampling), box)
        if rng.random() < 0.1:
            photo = photo.filter(ImageFilter.BoxBlur(rng.uniform(0.1, 0.7)))
        layers = layers.resize(_SIZE, Image.Resampling.BILINEAR, box)
        if rng.random() < 0.5:
            photo, layers = (i.transpose(Image.Transpose.FLIP_LEFT_RIGHT) for i in (photo, layers))
        return _to_tensor(photo), Scene(*_to_tensor(layers).split(1, dim=1))

    def _foreground(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Cut a ragged shape from another photo: the one depth edge that is known exactly."""
        photo, scene = self._view(rng, tolerated=0.1)
        axis = torch.linspace(-1, 1, SIDE)
        shape = smooth_noise(_SIZE, rng) + rng.normal(0, 1) * axis + rng.normal(0.7) * axis[:, None]
        grey = luma(photo)
        shape = shape - rng.uniform(1, 8) * (grey - grey.mean()) - 6 * scene.sky
        return photo, (8 * (shape - rng.uniform(0.6, 1.5))).clamp(0, 1)

    def example(self, rng: np.random.Generator, weather: str | None = None) -> Example:
        weather = weather or str(rng.choice(list(WEATHERS), p=list(WEATHERS.values())))
        by_depth = weather in ("fog", "distance")
        clear, scene = self._view(rng, tolerated=_TOLERATED.get(weather, 0.4))
        airlight = _airlight(weather, rng)
        transmission = (-_optical_depth(weather, scene, rng)).exp()
        sky = scene.sky
        if by_depth and rng.random() < 0.5:
            front, mask = self._foreground(rng)
            nearer = transmission.max() ** (rng.random() ** 2)
            clear, sky = torch.lerp(clear, front, mask), sky * (1 - mask)
            transmission = torch.lerp(transmission, nearer, mask)

        if (
            weather == "veil" and rng.random() < 0.4
        ):  # modern cameras set a deeper black than scanned film has
            black = float(clear[..., ::4, ::4].amin(1).quantile(0.003)) * rng.uniform(0.3, 1)
            clear = (clear - black) / (1 - black + 1e-3)
        # Under dense haze the sky is not blue, and the light is dull.
        vividness = rng.uniform(0.55, 1.15) * (0.75 - 0.7 * sky if weather == "dense" else 1)
        clear = torch.lerp(luma(clear), clear, vividness).clamp_(min=1e-4)
        balance = _color(np.exp(rng.normal(0, 0.025, 3) + rng.uniform(-0.2, 0.1)))
        if weather == "fog":  # the scene is lit by the same dim, tinted sky
            balance = balance * (airlight / 0.85).clamp(max=1) ** rng.uniform(0, 1)
        if weather == "dense":
            balance = balance * rng.uniform(0.65, 1)
        clear = (clear.log_().mul_(rng.uniform(0.85, 1.15)).exp_() * balance).clamp_(max=1)

        light, through = airlight, transmission
        if weather in ("dense", "distance") and rng.random() < 0.6:  # fine haze scatters blue most
            through = (
                transmission.log() * _color(1 + rng.uniform(0, 0.2) * np.arange(-1, 2))
            ).exp()
        if weather == "dense" or (weather == "fog" and rng.random() < 0.4):
            light = airlight * (1 + rng.uniform(0, 0.08) * smooth_noise(_SIZE, rng, octaves=2))
        if weather == "dense":  # thick haze also changes colour from place to place
            drift = _color(rng.normal(0, 0.012) * np.array([-1, 0, 1]) + rng.normal(0, 0.003, 3))
            light = light * (1 + drift * smooth_noise(_SIZE, rng, octaves=2))
        if weather in ("fog", "dense") and rng.random() < 0.5:
            hazy = linear_to_srgb(
                torch.lerp(srgb_to_linear(light), srgb_to_linear(clear), through**0.85)
            )
            away = clear - light  # the t that explains this mix best under the plain model
            fit = ((hazy - light) * away).sum(1, keepdim=True) + 0.003 * transmission
            transmission = (fit / (away.square().sum(1, keepdim=True) + 0.003)).clamp(0.005, 1)
        else:
            hazy = torch.lerp(light, clear, through)

        target, trust = clear, 1 - 0.8 * sky
        if weather == "fog":  # what fog has swallowed, sky included, keeps its hue
            visible = (transmission / 0.12).clamp(max=1)
            guess = hazy * (0.4 + 0.6 * luma(clear) / luma(hazy).clamp(min=0.05))
            target, trust = torch.lerp(guess, clear, visible), (1 - sky) * visible
        if weather != "clear" and rng.random() < 0.15:
            blown = by_depth and rng.random() < 0.4
            mask = sky * (1 - scene.ground * 0.3) / 0.7 if blown else _bright_spots(rng)
            mask, white = mask.clamp(max=1), torch.tensor(min(1.0, rng.uniform(0.94, 1.1)))
            hazy, target = torch.lerp(hazy, white, mask), torch.lerp(target, white, mask)
            trust = trust * (1 - mask)
        if rng.random() < 0.02:
            hazy, target, airlight = (luma(i).repeat(1, 3, 1, 1) for i in (hazy, target, airlight))
        return Example(_photographed(hazy, rng), target, transmission, airlight, trust)
