"""Haze described by single keys, such as `beta` and `airlight`, in place of a preset."""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from hazelearn.depth.guess import guess_scene, smooth_noise
from hazelearn.errors import UsageError
from hazelearn.ops.haze import transmission_from_depth
from hazelearn.settings.values import Color, Span
from hazelearn.simulation.atmosphere import patchy, scatter
from hazelearn.simulation.camera import white_noise

KOSCHMIEDER = 3.912  # beta x visibility, where contrast falls to 2 %
_DEFAULT_DENSITIES = (0.5, 1.0, 2.0)

Density = float | Span


class Hazed(NamedTuple):
    """`drawn` holds whatever else was chosen for this image, by its column in a manifest."""

    hazy: Tensor
    transmission: Tensor
    beta: float
    airlight: Color
    drawn: dict[str, Any]


def generated_depth(photo: Tensor, rng: np.random.Generator) -> Tensor:
    """Guess a depth from 0 to 1 for a (1, 3, H, W) photo, a little differently for each seed."""
    scene = guess_scene(photo)
    wobble = (0.1 * smooth_noise(photo.shape[-2:], rng)).exp()
    ground = (scene.ground ** rng.uniform(0.8, 1.3) * wobble).clamp(0, 1)
    return (0.05 + 0.95 * scene._replace(ground=ground).depth).to(photo.device)


def _drawn(value: Density, rng: np.random.Generator) -> float:
    return round(float(rng.uniform(*value)), 6) if isinstance(value, Span) else value


def _far_end(depth: Tensor) -> float:
    """Return the scene's scale, which the sky must not set."""
    sample = depth[..., :: max(1, depth.shape[-1] // 256)].flatten().cpu().numpy()
    typical = sample[sample <= 20 * np.quantile(sample, 0.25)]
    return max(np.quantile(typical, 0.9), 1e-6)


@dataclass(frozen=True)
class Weather:
    """The haze to make. See conf/synthesize.yaml."""

    beta: tuple[Density, ...] | None = None
    visibility: tuple[Density, ...] | None = None
    airlight: tuple[Color | Span, ...] = (Span(0.75, 1.0),)
    tint: float = 0.0
    patchiness: float = 0.0
    noise: float = 0.0
    linear: bool = False

    def __post_init__(self) -> None:
        if self.beta and self.visibility:
            raise UsageError("beta and visibility both set the density. Give one of them.")

    def variants(self) -> list[tuple[Density, Color | Span]]:
        return list(product(self.beta or self.visibility or _DEFAULT_DENSITIES, self.airlight))

    def draw_beta(self, density: Density, rng: np.random.Generator) -> float:
        drawn = _drawn(density, rng)
        return KOSCHMIEDER / drawn if self.visibility else drawn

    def draw_airlight(self, light: Color | Span, rng: np.random.Generator) -> Color:
        color = np.full(3, _drawn(light, rng)) if isinstance(light, Span) else np.array(light)
        if self.tint:  # mostly between blue distance and yellow smog
            shift = rng.uniform(-1, 1) * np.array([0.5, 0, -0.5]) + rng.normal(0, 0.1, 3)
            color = np.round(np.clip(color * (1 + self.tint * (shift - shift.max())), 0, 1), 4)
        red, green, blue = map(float, color)
        return red, green, blue

    def apply(
        self,
        clear: Tensor,
        depth: Tensor,
        variant: tuple[Density, Color | Span],
        rng: np.random.Generator,
        *,
        to_scale: bool,
    ) -> Hazed:
        """Haze (T, 3, H, W) frames alike. `to_scale` fits the default densities to the depth."""
        beta = self.draw_beta(variant[0], rng)
        if to_scale and not (self.beta or self.visibility):
            beta = float(f"{beta / _far_end(depth):.4g}")
        color = self.draw_airlight(variant[1], rng)
        transmission = transmission_from_depth(patchy(depth, self.patchiness, rng), beta).to(clear)
        airlight = clear.new_tensor(color).view(1, 3, 1, 1)
        hazy = scatter(clear, transmission, airlight, linear=self.linear)
        if self.noise:
            hazy = hazy + self.noise * white_noise(hazy, rng)
        drawn = {"patchiness": self.patchiness, "noise": self.noise, "linear": self.linear}
        return Hazed(hazy.clamp(0, 1), transmission, beta, color, drawn)
