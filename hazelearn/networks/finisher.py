"""What version 2 adds to the estimator: an airlight field, white balance, exposure and depth."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.networks.evidence import GLOBAL_FEATURES, Cells
from hazelearn.networks.layers import CONTEXT, Block, perceptron
from hazelearn.ops.color import luma
from hazelearn.ops.filters import box_filter, max_filter
from hazelearn.ops.finish import Finish, neutralizing

MOST_LIFT, MOST_DULLING = 1.4, 0.4
RELUCTANCE = 2.5  # a fresh head's shares start near zero
DARKEST_CAST = 0.04


def _share(logit: Tensor) -> Tensor:
    return (2 * logit - RELUCTANCE).sigmoid()


class Finisher(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.block = Block(width)
        self.local = nn.Conv2d(width, 7, 1)
        self.overall = perceptron(CONTEXT + GLOBAL_FEATURES + 10, CONTEXT, 8)
        with torch.no_grad():
            for weight in (*self.local.parameters(), *self.overall[-1].parameters()):
                weight.mul_(0.1)

    def _light(self, output: Tensor, cells: Cells, airlight: Tensor) -> Tensor:
        """Draw the airlight towards what is seen: where they are equal, nothing is amplified."""
        to_envelope, to_mean, offset = output.split([1, 1, 3], dim=1)
        # Beside a dark object the envelope is still the fog's colour, so it leaves no halo.
        envelope = box_filter(max_filter(cells.mean, radius=2), radius=2)
        light = torch.lerp(airlight, envelope, _share(to_envelope))
        light = torch.lerp(light, box_filter(cells.mean, radius=1), _share(to_mean))
        offset = 0.7 * offset.mean(1, keepdim=True) + 0.3 * offset
        return light + 0.5 * cells.contrast * box_filter(offset, radius=1)

    def forward(
        self,
        features: Tensor,
        context: Tensor,
        summary: Tensor,
        cells: Cells,
        airlight: Tensor,
        transmission: Tensor,
    ) -> tuple[Finish, Tensor]:
        """Return the finish and a depth from 0 to 1, given the output of `block` as `features`."""
        output, muting, depth = self.local(F.silu(features)).contiguous().split([5, 1, 1], dim=1)
        light = self._light(output, cells, airlight)
        recovered = (
            (light + (cells.mean - light) / transmission.clamp(min=0.1)).detach().clamp(0, 1)
        )
        found, seen = (part.mean((2, 3), keepdim=True) for part in (recovered, cells.mean))
        haze = 1 - transmission.mean((2, 3), keepdim=True)
        colors = torch.cat([found, seen, airlight.detach()], dim=1).clamp(min=DARKEST_CAST).log()
        clues = torch.cat([2 * colors + 1.5, 3 * haze.detach()], dim=1).flatten(1)
        choices = self.overall(torch.cat([context, summary, clues], dim=1))[..., None, None]
        lift, amount, source, by_gain, tint, doubt = choices.split([1, 1, 1, 1, 3, 1], dim=1)
        cast = 1.2 * _share(amount) * torch.lerp(colors[:, :3], colors[:, 6:], source.sigmoid())
        # What a strong cast leaves of colour is mostly the camera's curve, so it may be dulled.
        dulling = (
            MOST_DULLING
            * _share(doubt)
            * (cast - luma(cast)).square().sum(1, keepdim=True).mul(4).tanh()
        )
        cast = (cast + 0.1 * tint.tanh()).exp()
        need = (6 * haze).tanh()  # with no haze there is nothing to finish
        finish = Finish(
            light - airlight,
            _share(muting),
            need[..., 0] * neutralizing(cast / luma(cast), by_gain.sigmoid(), dulling[..., 0]),
            need * MOST_LIFT * _share(lift),
        )
        return finish, (2 * depth).sigmoid()
