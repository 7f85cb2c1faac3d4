"""What version 3 adds to the estimator: distance, and the black level at each distance."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.networks.layers import Block, channels_last

_BANDS = 10
_SOFTNESS = 0.025  # a band's black level is a soft minimum, which is this wide
_RELUCTANCE = 3  # a fresh branch's candidates start with next to no share
CANDIDATES = 2


class Ranged(NamedTuple):
    """The ground's distance and the sky, from 0 to 1; more optical depths to choose between."""

    distance: Tensor
    sky: Tensor
    candidates: Tensor
    choice: Tensor
    features: Tensor
    further: Tensor


def black_levels(dark: Tensor, distance: Tensor, ground: Tensor) -> Tensor:
    """Map three black levels: at each cell's distance, from there on, and over all the ground.

    Haze only grows with distance, so the second is the tighter bound on it.
    """
    centres = torch.linspace(0, 1, _BANDS, dtype=dark.dtype, device=dark.device)
    members = (1 - (_BANDS - 1) * (distance.flatten(2) - centres[:, None]).abs()).clamp(min=0)
    votes = torch.cat([ground * (-dark / _SOFTNESS).exp(), ground], dim=1).flatten(2)
    darkness, area = (votes @ members.mT).split(1, dim=1)
    own = -_SOFTNESS * (darkness.clamp(min=1e-20) / (area + 1e-3)).log()  # an empty band is white
    nearer = (_BANDS * (centres[:, None] - centres - 0.5 / _BANDS)).clamp(0, 1)
    onwards = (own + 4 * nearer).amin(2)[:, None]
    levels = torch.cat([own, onwards, onwards[..., :1].expand_as(own)], dim=1)
    return (levels @ members).view(-1, 3, *dark.shape[2:])


class DistanceBranch(nn.Module):
    """Lets each cell know the darkest thing at its own distance, wherever in the frame that is."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.locate = nn.Conv2d(width, 2, 1)
        self.embed = nn.Conv2d(width + 8, width, 1)
        self.block = Block(width)
        self.head = nn.Conv2d(width, CANDIDATES + 2 * width, 1)
        with torch.no_grad():
            for weight in self.head.parameters():
                weight.zero_()

    def forward(
        self, features: Tensor, further: Tensor, context: Tensor, dark: Tensor, *, bfloat16: bool
    ) -> Ranged:
        """Correct two sets of features, given the dark channel over the airlight."""
        distance, sky = (2 * self.locate(F.silu(further))).sigmoid().contiguous().split(1, dim=1)
        where, ground = distance.detach(), 1 - sky.detach()
        levels = black_levels(dark.detach(), where, ground.square().square())
        _, level, least = levels.split(1, dim=1)
        rise = ground * (level - least)
        clues = torch.cat([levels, where, ground, 2 * rise, 2 * (dark - level), ground * where], 1)
        clues = channels_last(4 * clues - 1.5)
        with torch.autocast(dark.device.type, torch.bfloat16, enabled=bfloat16):
            hidden = self.block(self.embed(torch.cat([further, clues], dim=1)), context)
            output = self.head(F.silu(hidden))
        width = features.shape[1]
        choice, first, second = output.to(dark.dtype).split([CANDIDATES, width, width], dim=1)
        candidates = -(1 - torch.cat([level, rise], dim=1)).clamp(min=0.03).log()
        choice = choice.contiguous() - _RELUCTANCE
        return Ranged(distance, sky, candidates, choice, features + first, further + second)
