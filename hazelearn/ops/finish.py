"""Undoing what the light and the camera added: an uneven airlight, a cast and lost exposure."""

from typing import NamedTuple

import torch
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.resize import enlarge
from hazelearn.settings.constants import LUMA, PAST_GREY


class Finish(NamedTuple):
    """Everything is a departure from plain recovery, so zeros change nothing.

    `light` (B, 3, h, w) is added to the airlight. `muting` (B, 1, h, w) is the share of colour that
    is not amplified. `balance` (B, 3, 3) times a colour is added to it. `lift` (B, 1, 1, 1) is the
    logarithm of the gain in the shadows.
    """

    light: Tensor
    muting: Tensor
    balance: Tensor
    lift: Tensor

    def scaled(self, *, denoise: float, exposure: float, white_balance: float) -> "Finish":
        return Finish(
            self.light, denoise * self.muting, white_balance * self.balance, exposure * self.lift
        )


def local_airlight(hazy: Tensor, airlight: Tensor, finish: Finish) -> Tensor:
    """Give each pixel its airlight. Where colour is muted, that has the pixel's own chroma."""
    fields = enlarge(torch.cat([finish.light, finish.muting], dim=1), hazy.shape[-2:])
    light = airlight + fields[:, :3]
    away = hazy - light
    return light + fields[:, 3:] * (away - luma(away))


def neutralizing(cast: Tensor, by_gain: Tensor | float, dulling: Tensor | float = 0) -> Tensor:
    """Return the (B, 3, 3) `balance` that turns a (B, 3, 1, 1) colour grey at the same luma.

    Gains on the channels remove the share `by_gain` of the cast. They bring colours back, but
    multiply a weak channel's noise. The rest is subtracted in proportion to luma, which adds none.
    `dulling` is the share of the remaining colour that goes too.
    """
    gains = (luma(cast) / cast) ** by_gain
    gains = gains * luma(cast) / luma(gains * cast)
    rest = (1 - gains * cast / luma(cast)).flatten(2)
    identity = torch.eye(3, dtype=cast.dtype, device=cast.device)
    to_grey = cast.new_tensor(LUMA)
    matrix = identity * gains.flatten(2) + rest * to_grey
    return matrix + dulling * (to_grey - matrix) - identity


def nudged(image: Tensor, change: Tensor) -> Tensor:
    """Add a change, but take no value to 8-bit black or white."""
    return (image + change).clamp(image.clamp(max=1 / 255), image.clamp(min=254 / 255))


def balanced(image: Tensor, balance: Tensor) -> Tensor:
    """Apply a white balance, but take no colour much past grey.

    Whatever the cast has not touched, such as a clipped lamp, would else get its opposite.
    """
    red, green, blue = image.split(1, dim=1)
    columns = balance[..., None, None].unbind(2)
    shift = columns[0] * red + columns[1] * green + columns[2] * blue
    hue = shift - shift.mean(1, keepdim=True)
    to_grey = -(image * hue).sum(1, keepdim=True) / (hue.square().sum(1, keepdim=True) + 1e-5)
    return nudged(image, (PAST_GREY * to_grey).clamp(0, 1) * shift)


def lifted(image: Tensor, lift: Tensor) -> Tensor:
    """Brighten by k = exp(lift) with a soft shoulder: k x / (1 + (k - 1) x)."""
    gain = lift.exp()
    return gain * image / (1 + (gain - 1) * image)


def lift_towards(image: Tensor, lightness: Tensor) -> Tensor:
    """Find the lift that gives an image a mean luma. Exact for a flat one, then refined."""

    def odds(level: Tensor) -> Tensor:
        level = level.clamp(0.01, 0.99)
        return (level / (1 - level)).log()

    grey, lift = luma(image), torch.zeros_like(lightness)
    for _ in range(3):
        lift = lift + odds(lightness) - odds(lifted(grey, lift).mean((2, 3), keepdim=True))
    return lift
