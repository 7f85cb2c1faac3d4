"""The prior over the colours of clear patches, and the transmission that it implies."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.ops.color import rgb_to_ycbcr
from hazelearn.ops.tracing import fixed
from hazelearn.priors.mixture import Mixture
from hazelearn.storage.weights import open_weights, save_weights

LOWEST_TRANSMISSION = 0.05


class Evidence(NamedTuple):
    """What the prior says of each patch, as (B, 1, h, w) maps."""

    transmission: Tensor
    spread: Tensor
    log_likelihood: Tensor


def patch_vectors(image: Tensor, *, patch: int, luminance: bool, stride: int = 1) -> Tensor:
    """Stack the (Y,) Cb and Cr values of every whole patch, (B, N, D)."""
    planes = rgb_to_ycbcr(image)
    return F.unfold(planes if luminance else planes[:, 1:], patch, stride=stride).mT


def likeliest_gain(a: Tensor, b: Tensor, dimensions: int) -> Tensor:
    """Return the s = 1/t that maximises -(a s² - 2 b s) / 2 + dimensions ln s."""
    a = a.clamp(min=1e-12)
    root = (b.square() + 4 * a * dimensions).clamp(min=1e-24).sqrt()
    # Two forms of one root; each avoids cancellation for its sign of b.
    return torch.where(b > 0, (b + root) / (2 * a), 2 * dimensions / (root + b.abs()))


class PatchPrior(nn.Module):
    """A mixture over patch x patch colours of photos shrunk to about size² pixels."""

    def __init__(self, mixture: Mixture, *, patch: int, size: int, luminance: bool) -> None:
        super().__init__()
        if mixture.means.shape[1] != (2 + luminance) * patch**2:
            raise ValueError("the mixture's dimensions do not match the patch size")
        self.mixture, self.patch, self.size, self.luminance = mixture, patch, size, luminance

    def evidence(
        self, hazy: Tensor, airlight: Tensor, *, stride: int = 1, printed: bool = False
    ) -> Evidence:
        """Estimate t for every whole patch of an image that is already at the prior's scale.

        Each component's posterior over s = 1/t is taken as a Gaussian at its closed-form peak,
        with t uniform beforehand. `printed` instead follows equations 3.4 and 3.8 of the thesis:
        the best single component, with no change-of-variables term.
        """
        batch, _, height, width = hazy.shape
        grid = (batch, 1, (height - self.patch) // stride + 1, (width - self.patch) // stride + 1)
        mixture, vectors = (
            self.mixture,
            partial(patch_vectors, patch=self.patch, luminance=self.luminance),
        )
        flat_air = airlight.expand(-1, -1, self.patch, self.patch)
        air = vectors(flat_air)[:, 0]
        anchor = mixture.whiten(air, centred=True)
        away = vectors(hazy - airlight, stride=stride)
        if fixed(batch):  # image by image, which stays within the processor's cache
            a = torch.stack([mixture.whiten(rows).norm(dim=2) for rows in away]).square()
        else:
            a = mixture.whiten(away.flatten(0, 1)).square().sum(2).unflatten(0, away.shape[:2])
        b = -away @ torch.einsum("bki,kij->bjk", anchor, mixture.whitening.to(hazy))
        dimensions = 0 if printed else away.shape[2]

        gain = likeliest_gain(a, b, dimensions).clamp(1, 1 / LOWEST_TRANSMISSION)
        score = (mixture.log_peaks.to(hazy) - anchor.square().sum(2) / 2)[:, None]
        score = score + gain * (b - a * gain / 2)
        t = 1 / gain
        if printed:
            best, index = score.max(2, keepdim=True)
            return Evidence(t.gather(2, index).view(grid), hazy.new_zeros(grid), best.view(grid))
        variance = 1 / (a + dimensions * t.square())
        score = score + (dimensions - 2) * gain.log() + variance.log() / 2
        peak = score.amax(2, keepdim=True)
        weight = (score - peak).clamp(min=-60).exp()
        total = weight.sum(2, keepdim=True)
        mean = (weight * t).sum(2, keepdim=True) / total
        scatter = (t - mean).square() + variance * t.square().square()
        spread = ((weight * scatter).sum(2, keepdim=True) / total).sqrt()
        return Evidence(mean.view(grid), spread.view(grid), (peak + total.log()).view(grid))

    def save(self, path: Path, training: Mapping[str, Any]) -> None:
        layout = {"patch": self.patch, "size": self.size, "luminance": self.luminance}
        save_weights(path, "prior", self.mixture.state_dict(), {**layout, "training": training})

    @classmethod
    def load(cls, path: Path) -> "PatchPrior":
        with open_weights(path, "prior") as (tensors, details):
            return cls(
                Mixture(tensors["weights"], tensors["means"], tensors["covariances"]),
                patch=details["patch"],
                size=details["size"],
                luminance=details["luminance"],
            )
