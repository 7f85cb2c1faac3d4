"""Training examples, made on the fly from clear photos by the simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn.depth.maps import DepthMap
from hazelearn.networks.evidence import SIDE
from hazelearn.ops.color import luma
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.simulation.presets import Conditions
from hazelearn.simulation.quantities import frame_axes
from hazelearn.simulation.simulator import simulate
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.estimator.curriculum import Aim, Lesson, curriculum, ideal
from hazelearn.training.views import Traits, Views

_TOLERANCE = (0.6, 1.4)  # each example scales its lesson's limits on natural haze by this
_GAMMA, _GAIN, _BALANCE_SPREAD = (0.87, 1.2), (0.85, 1.08), 0.02
_BLACK_SHARE, _BLACK_DEPTH = 0.003, (0.3, 1)
_BACKDROP_NEARNESS = (0.03, 0.6)  # behind a foreground, the scene recedes to this
_FOREGROUND_LEVEL = (0.3, 1.1)  # it is often in shadow
_SHRINKING = (1.5, 5)  # how many times larger real photos are than what the network sees
_GREY_PHOTOS = 0.025
_GROUND_DEPTH = 0.85  # of the farthest ground in the depth map; the sky has 1
_BLOWN_SKY = 0.4  # share of the whites that are the sky
_WHITE_LEVEL = (0.94, 1.1)  # mostly clipped
_SPOT_RADIUS, _SPOT_ASPECT, _SPOT_ROWS = (0.015, 0.13), (0.8, 1.8), (0.2, 1)  # in the frame


class Example(NamedTuple):
    """A photo and what to make of it.

    `trust` weights the pixels of `transmission`. `depth` is negative where it is not known.
    """

    hazy: Tensor
    target: Tensor
    transmission: Tensor
    airlight: Tensor
    trust: Tensor
    depth: Tensor


def _regraded(clear: Tensor, aim: Aim, rng: np.random.Generator) -> Tensor:
    """Develop the photo as another camera might have."""
    if rng.random() < aim.deep_black:
        darkest = float(np.quantile(clear[..., ::4, ::4].amin(1).numpy(), _BLACK_SHARE))
        black = darkest * rng.uniform(*_BLACK_DEPTH)
        clear = (clear - black) / (1 - black + 1e-3)
    gains = rng.uniform(*_GAIN) * np.exp(rng.normal(0, _BALANCE_SPREAD, 3))
    curved = clear.clamp(min=1e-4).log_().mul_(rng.uniform(*_GAMMA)).exp_()
    return curved.mul_(clear.new_tensor(gains).view(3, 1, 1)).clamp_(max=1)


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


class HazeMaker:
    """Makes the estimator's examples from a list of photos. Each depends on its generator alone."""

    def __init__(
        self, photos: Sequence[Path], max_pixels: int = MAX_PIXELS, depths: DepthFiles | None = None
    ) -> None:
        self.views = Views(photos, max_pixels, depths)

    def _scene(self, aim: Aim, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        scale = rng.uniform(*_TOLERANCE)

        def suits(traits: Traits) -> bool:
            crisp = (
                traits.paleness < scale * aim.most_paleness and traits.mist < scale * aim.most_mist
            )
            return crisp and aim.least_sky <= traits.sky <= aim.most_sky

        clear, nearness = self.views.crop(rng, SIDE, suits)
        # Every lesson has some foregrounds, or a pasted edge would itself be a sign of fog.
        if rng.random() < aim.foreground:
            front, mask = self.views.foreground(rng, SIDE)
            clear = torch.lerp(clear, front * rng.uniform(*_FOREGROUND_LEVEL), mask)
            nearness = nearness * rng.uniform(*_BACKDROP_NEARNESS) + nearness.clamp(max=0.02)
            nearness = torch.lerp(nearness, torch.ones_like(mask), mask.square().square())
        return _regraded(clear, aim, rng), nearness

    def _conditions(self, lesson: Lesson, rng: np.random.Generator) -> Conditions:
        drawn = lesson.weather.draw(rng, camera=rng.random() < lesson.aim.camera)
        return drawn._replace(camera=drawn.camera and drawn.camera.shrunk(rng.uniform(*_SHRINKING)))

    def example(self, rng: np.random.Generator, name: str | None = None) -> Example:
        lessons = curriculum()
        name = (
            name or list(lessons)[rng.choice(len(lessons), p=[x.share for x in lessons.values()])]
        )
        aim = lessons[name].aim
        clear, nearness = self._scene(aim, rng)
        conditions = self._conditions(lessons[name], rng)
        made = simulate(clear, DepthMap(nearness, metric=False), conditions, rng)
        target, transmission = ideal(made, conditions, aim)
        hazy, airlight = made.hazy, made.air.color.clamp(max=1)
        if rng.random() < _GREY_PHOTOS:
            hazy, target, airlight = (luma(i).repeat(1, 3, 1, 1) for i in (hazy, target, airlight))
        trust = aim.trust * (1 - made.sky * (1 if aim.most_gain else 0.8))
        if rng.random() < aim.whites:
            mask, white = _whites(made.sky, rng), torch.tensor(min(rng.uniform(*_WHITE_LEVEL), 1.0))
            hazy, target = (torch.lerp(image, white, mask) for image in (hazy, target))
            trust = trust * (1 - mask)
        depth = torch.lerp(_GROUND_DEPTH * (1 - nearness.sqrt()), torch.ones_like(trust), made.sky)
        return Example(hazy, target, transmission, airlight, trust, depth)
