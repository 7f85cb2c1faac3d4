"""Training examples, made on the fly: real photos with their targets, and simulated weather."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn.depth.maps import DepthMap
from hazelearn.ops.color import luma
from hazelearn.settings.constants import GROUND_DEPTH
from hazelearn.simulation.atmosphere import sky_of
from hazelearn.simulation.presets import Preset
from hazelearn.simulation.quantities import frame_axes, hue_color
from hazelearn.simulation.simulator import simulate
from hazelearn.training.estimator.curriculum import Aim, Lesson
from hazelearn.training.estimator.ideal import ideal
from hazelearn.training.estimator.scenes import Scene, Scenes, Traits

_TOLERANCE = (0.6, 1.4)  # each example scales its lesson's limit on paleness by this
_GAMMA, _GAIN, _BALANCE_SPREAD = (0.87, 1.2), (0.85, 1.08), 0.02
_MATTE_BLACK, _MATTE_TINT, _MATTE_KNEE = (0.04, 0.24), 0.15, (1.3, 3)
_BLACK_SHARE, _BLACK_DEPTH = 0.003, (0.3, 1)
_BACKDROP_NEARNESS = (0.03, 0.6)  # behind a foreground, the scene recedes to this
_FOREGROUND_LEVEL = (0.3, 1.1)  # it is often in shadow
_WALL_LEVEL, _WALL_SATURATION, _WALL_SHADING, _WALL_NEARNESS = (0.65, 1.05), 0.5, 0.12, 0.3
_SHRINKING = (1.5, 5)  # how many times larger real photos are than what the network sees
_GREY_PHOTOS = 0.025
_BLOWN_SKY = 0.4  # share of the whites that are the sky
_WHITE_LEVEL = (0.94, 1.1)  # mostly clipped
_SPOT_RADIUS, _SPOT_ASPECT, _SPOT_ROWS = (0.015, 0.13), (0.8, 1.8), (0.2, 1)  # in the frame
_TRUST_IN_HAZE = 6  # real haze is rare in a frame, and would else be outvoted by the clear ground


class Example(NamedTuple):
    """A photo and what to make of it.

    `trust` weights the pixels of `transmission`. `airlight` and `depth` are negative if not known.
    """

    hazy: Tensor
    target: Tensor
    transmission: Tensor
    airlight: Tensor
    trust: Tensor
    depth: Tensor


def _regraded(photos: Tensor, aim: Aim, rng: np.random.Generator) -> Tensor:
    """Develop photos alike, as another camera might have."""
    if rng.random() < aim.deep_black:
        darkest = float(np.quantile(photos[-1, :, ::4, ::4].amin(0).numpy(), _BLACK_SHARE))
        black = darkest * rng.uniform(*_BLACK_DEPTH)
        photos = (photos - black) / (1 - black + 1e-3)
    if aim.recoloring:
        photos = torch.lerp(luma(photos), photos, 1 + aim.recoloring * rng.uniform(-1, 0.6))
    gains = (rng.uniform(*_GAIN) * np.exp(rng.normal(0, _BALANCE_SPREAD, 3))) ** aim.regrading
    curved = photos.clamp(min=1e-4).log_().mul_(rng.uniform(*_GAMMA) ** aim.regrading).exp_()
    photos = curved.mul_(photos.new_tensor(gains).view(3, 1, 1)).clamp_(max=1)
    return _matte(photos, rng) if rng.random() < aim.matte else photos


def _matte(photos: Tensor, rng: np.random.Generator) -> Tensor:
    """Fade the shadows, as editors do. Unlike haze, that is the same near and far."""
    black = rng.uniform(*_MATTE_BLACK) * np.exp(rng.normal(0, _MATTE_TINT, 3))
    shadows = (1 - photos) ** rng.uniform(*_MATTE_KNEE)
    return photos + photos.new_tensor(black).view(3, 1, 1) * shadows


def _wall(like: Tensor, rng: np.random.Generator) -> Tensor:
    """Paint a studio's plain backdrop, which is as pale and featureless as fog."""
    rows, columns = frame_axes(like)
    down, across = rng.normal(0, _WALL_SHADING, 2)
    color = hue_color(rng.uniform(0, 360), _WALL_SATURATION * rng.random() ** 3, like)
    shading = 1 + down * (rows - 0.5) + across * (columns - 0.5)
    return (rng.uniform(*_WALL_LEVEL) * color * shading).clamp(0, 1)


def _whites(sky: Tensor, rng: np.random.Generator) -> Tensor:
    """Draw the mask of a blown sky, or of a few round or boxy things."""
    if rng.random() < _BLOWN_SKY:
        return sky
    rows, columns = frame_axes(sky)
    mask = torch.zeros_like(sky)
    for _ in range(rng.integers(1, 4)):
        radius, power = rng.uniform(*_SPOT_RADIUS), int(rng.choice([2, 8]))
        across = ((columns - rng.random()) / (radius * rng.uniform(*_SPOT_ASPECT))) ** power
        down = ((rows - rng.uniform(*_SPOT_ROWS)) / radius) ** power
        mask = torch.maximum(mask, (3 - 2 * (across + down)).clamp(0, 1))
    return mask


def _depth(nearness: Tensor, sky: Tensor) -> Tensor:
    return torch.lerp(GROUND_DEPTH * (1 - nearness.sqrt()), torch.ones_like(sky), sky)


def _as_taken(scene: Scene, aim: Aim, rng: np.random.Generator) -> Example:
    thinning = aim.thinning * rng.random() ** 2
    photo = torch.lerp(scene.photo, scene.cleared, thinning)
    target = torch.lerp(scene.photo, scene.cleared, aim.strength).clamp(0, 1)
    hazy, target = _regraded(torch.cat([photo, target]), aim, rng).split(1)
    step = 1 / scene.transmission.clamp(min=0.05) - 1
    haze = (1 - (1 + thinning * step) / (1 + aim.strength * step)).clamp(min=0)
    sky = sky_of(DepthMap(scene.nearness, metric=False))
    trust = aim.trust * (1 - sky) * (1 + _TRUST_IN_HAZE * haze.clamp(max=0.4))
    unknown = hazy.new_full((1, 3, 1, 1), -1)
    return Example(hazy, target, 1 - haze, unknown, trust, _depth(scene.nearness, sky))


def _in_weather(scene: Scene, weather: Preset, aim: Aim, rng: np.random.Generator) -> Example:
    clear = _regraded(torch.lerp(scene.cleared, scene.photo, aim.own_haze), aim, rng)
    drawn = weather.draw(rng, camera=rng.random() < aim.camera)
    drawn = drawn._replace(camera=drawn.camera and drawn.camera.shrunk(rng.uniform(*_SHRINKING)))
    made = simulate(clear, DepthMap(scene.nearness, metric=False), drawn, rng)
    target, transmission = ideal(made, drawn, aim)
    hazy, trust = made.hazy, aim.trust * (1 - made.sky * (1 if aim.most_gain else 0.8))
    if rng.random() < aim.whites:
        mask, white = _whites(made.sky, rng), torch.tensor(min(rng.uniform(*_WHITE_LEVEL), 1.0))
        hazy, target = (torch.lerp(image, white, mask) for image in (hazy, target))
        trust = trust * (1 - mask)
    airlight = made.air.color.clamp(max=1)
    return Example(hazy, target, transmission, airlight, trust, _depth(scene.nearness, made.sky))


class HazeMaker:
    """Makes the examples of the lessons that it has photos for. Each depends on its generator."""

    def __init__(self, lessons: Mapping[str, Lesson], scenes: Mapping[str, Scenes]) -> None:
        self.scenes = scenes
        self.lessons = {name: each for name, each in lessons.items() if each.photos in scenes}
        shares = np.array([lesson.share for lesson in self.lessons.values()], float)
        self.shares = shares / shares.sum()

    def _scene(self, lesson: Lesson, rng: np.random.Generator) -> Scene:
        aim, scenes, scale = lesson.aim, self.scenes[lesson.photos], rng.uniform(*_TOLERANCE)

        def suits(traits: Traits) -> bool:
            fits = aim.least_paleness <= traits.paleness / scale < aim.most_paleness
            fits &= aim.least_haze <= traits.haze <= aim.most_haze
            return fits and aim.least_sky <= traits.sky <= aim.most_sky

        scene = scenes.draw(rng, suits, aim.least_crop)
        if walled := rng.random() < aim.wall:
            wall, flat = _wall(scene.photo, rng), torch.ones_like(scene.nearness)
            scene = Scene(wall, _WALL_NEARNESS * flat, wall, flat)
        # Every lesson has some foregrounds, or a pasted edge would itself be a sign of fog.
        if not walled and rng.random() >= aim.foreground:
            return scene
        front, mask = self.scenes.get("clear", scenes).foreground(rng)
        front, ones = front * rng.uniform(*_FOREGROUND_LEVEL), torch.ones_like(mask)
        behind = scene.nearness * rng.uniform(*_BACKDROP_NEARNESS) + scene.nearness.clamp(max=0.02)
        return Scene(
            scene.photo.lerp(front, mask),
            behind.lerp(ones, mask.square().square()),
            scene.cleared.lerp(front, mask),
            scene.transmission.lerp(ones, mask),
        )

    def example(self, rng: np.random.Generator, name: str | None = None) -> Example:
        name = name or list(self.lessons)[rng.choice(len(self.shares), p=self.shares)]
        _, _, weather, aim = lesson = self.lessons[name]
        scene = self._scene(lesson, rng)
        made = _in_weather(scene, weather, aim, rng) if weather else _as_taken(scene, aim, rng)
        if rng.random() < aim.turned:
            turns = int(rng.integers(1, 4))
            made = Example(*(part.rot90(turns, (2, 3)) for part in made))
        if rng.random() >= _GREY_PHOTOS:
            return made
        colored = ("hazy", "target", "airlight")
        return made._replace(**{k: luma(getattr(made, k)).repeat(1, 3, 1, 1) for k in colored})
