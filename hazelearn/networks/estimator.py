"""The network behind `learned`: from block statistics to an airlight and a transmission field."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.networks.distance import DistanceBranch
from hazelearn.networks.evidence import (
    CANDIDATES,
    GLOBAL_FEATURES,
    HAZE_FEATURES,
    PRIOR_PATCH,
    PRIOR_SIZE,
    SCENE_FEATURES,
    SIDE,
    Cells,
    global_features,
    haze_features,
    scene_features,
)
from hazelearn.networks.finisher import Finisher
from hazelearn.networks.layers import (
    CONTEXT,
    Block,
    Convolution,
    OwnRandomness,
    channels_last,
    perceptron,
    pooled,
)
from hazelearn.ops.finish import Finish
from hazelearn.ops.guided import guided_coefficients
from hazelearn.priors.mixture import Mixture
from hazelearn.priors.patch_prior import PatchPrior
from hazelearn.settings.constants import GROUND_DEPTH
from hazelearn.storage.weights import open_weights, save_weights

_AIRLIGHT_SLACK = 0.05


class Prediction(NamedTuple):
    airlight: Tensor
    transmission: Tensor
    field: Tensor
    attention: Tensor
    finish: Finish | None = None
    depth: Tensor | None = None
    sky: Tensor | None = None


class AirlightBranch(nn.Module):
    """Treats the cells as a set, so that no flip or quarter turn can change its answer."""

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.embed = perceptron(SCENE_FEATURES, width, width)
        self.summarize = perceptron(2 * width + GLOBAL_FEATURES, CONTEXT, width)
        self.attend = perceptron(width, width, width)
        self.score = nn.Linear(width, 1)
        self.context = perceptron(3 * width + GLOBAL_FEATURES + 3, 2 * CONTEXT, CONTEXT)
        self.head = nn.Linear(CONTEXT, 6)

    def forward(self, scene: Tensor, summary: Tensor, cells: Cells) -> tuple[Tensor, ...]:
        colors = F.avg_pool2d(cells.mean, 2).flatten(2).mT
        items = self.embed(F.avg_pool2d(scene, 2).flatten(2).mT)
        whole = self.summarize(torch.cat([items.mean(1), items.amax(1), summary], dim=1))
        items = items + self.attend(F.silu(items + whole[:, None]))
        attention = (4 * self.score(items) + 8 * colors.amin(2, keepdim=True)).softmax(1)
        anchor = (attention * colors).sum(1)
        pools = [(attention * items).sum(1), items.mean(1), items.amax(1)]
        context = self.context(torch.cat([*pools, summary, 4 * anchor - 3], dim=1))
        pull, level, lift, tint = self.head(F.silu(context)).split([1, 1, 1, 3], dim=1)
        # Dense haze needs a precise colour, so corrections scale with the photo's contrast.
        contrast = cells.contrast.flatten(1)
        airlight = torch.lerp(anchor, 0.88 + 0.1 * level, (pull - 1).sigmoid())
        airlight = airlight + contrast * (0.5 * lift + 0.15 * tint)
        inside = airlight.clamp(0.02, 1)
        if self.training:  # gradients pass the clamp, but not far, or they would push for ever
            loose = airlight.clamp(0.02 - _AIRLIGHT_SLACK, 1 + _AIRLIGHT_SLACK)
            inside = loose + (inside - loose).detach()
        rows = scene.shape[2] // 2
        return inside[..., None, None], context, attention.view(-1, 1, rows, rows)


class UNet(nn.Module):
    def __init__(self, inputs: int, widths: tuple[int, ...] = (32, 48, 64, 96)) -> None:
        super().__init__()
        steps = list(pairwise(widths))
        self.stem = nn.Sequential(nn.Conv2d(inputs, 48, 1), nn.SiLU(), nn.Conv2d(48, widths[0], 1))
        self.encoders = nn.ModuleList(Block(width) for width in widths)
        self.downs = nn.ModuleList(Convolution(a, b, 2, stride=2) for a, b in steps)
        self.update = perceptron(2 * widths[-1] + CONTEXT, 2 * CONTEXT, CONTEXT)
        self.middle = Block(widths[-1])
        self.ups = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in steps)
        self.decoders = nn.ModuleList(Block(width) for width in widths[:-1])

    def forward(self, inputs: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        skips = [self.encoders[0](self.stem(inputs), context)]
        for level, down in enumerate(self.downs):
            skips.append(self.encoders[level + 1](down(skips[-1]), context))
        context = context + self.update(torch.cat([pooled(skips[-1]), context], dim=1))
        features = self.middle(skips.pop(), context)
        for level in reversed(range(len(skips))):
            coarse = F.interpolate(self.ups[level](features), scale_factor=2, mode="bilinear")
            features = self.decoders[level](skips[level] + coarse, context)
        return features, context


class HazeNetwork(nn.Module):
    """Maps (B, 3, SIDE, SIDE) photos to a `Prediction` on the grid of cells.

    `without` names groups of evidence that are zeroed, for ablations. As built, this is version 1;
    `upgrade` adds the finisher and the distance branch.
    """

    side = SIDE

    def __init__(self, mixture: Mixture, *, without: tuple[str, ...] = ()) -> None:
        super().__init__()
        self.without = without
        self.prior = PatchPrior(mixture, patch=PRIOR_PATCH, size=PRIOR_SIZE, luminance=True)
        self.airlight = AirlightBranch()
        self.unet = UNet(SCENE_FEATURES + HAZE_FEATURES)
        self.head = nn.Conv2d(32, CANDIDATES + 5, 1)
        self.overall = nn.Linear(CONTEXT, CANDIDATES + 1)
        self.finisher: Finisher | None = None
        self.distance: DistanceBranch | None = None
        self.symmetric = False
        with torch.no_grad():
            for layer in (self.head, self.overall, self.airlight.head):
                layer.weight.mul_(0.1)

    def forward(
        self,
        photo: Tensor,
        adjust: Callable[[Tensor], Tensor] = lambda found: found,
        *,
        bfloat16: bool = False,
    ) -> Prediction:
        cells = Cells.of(photo, extremes="extremes" not in self.without, centred=self.symmetric)
        scene, summary = scene_features(cells), global_features(cells)
        if "global" in self.without:
            summary = torch.zeros_like(summary)
        found, context, attention = self.airlight(scene, summary, cells)
        airlight = adjust(found)
        prior = None if "gmm" in self.without else self.prior
        haze, candidates = haze_features(photo, cells, airlight, prior)
        inputs = channels_last(torch.cat([scene, haze], dim=1))
        with torch.autocast(photo.device.type, torch.bfloat16, enabled=bfloat16):
            features, context = self.unet(inputs, context)
            further = features if self.finisher is None else self.finisher.block(features, context)
        features, further, context = (part.to(photo.dtype) for part in (features, further, context))
        ranged = None
        if self.distance is not None:
            dark = 1 - (-candidates[:, :1]).exp()
            ranged = self.distance(features, further, context, dark, bfloat16=bfloat16)
            features, further = ranged.features, ranged.further
        output = self.head(F.silu(features)).contiguous()
        choice, softness, slope = output.split([CANDIDATES + 1, 1, 3], dim=1)
        choice = choice + self.overall(context)[..., None, None]
        if ranged is not None:
            choice = torch.cat([choice, ranged.choice], dim=1)
            candidates = torch.cat([candidates, ranged.candidates], dim=1)

        # Optical depth is a blend of what the priors allow, so "no haze" can be exact.
        shares = (2 * choice[:, 1:]).softmax(1)
        depth = (shares * candidates).sum(1, keepdim=True) * (0.5 * choice[:, :1].tanh()).exp()
        transmission = (-depth).exp()
        eps = cells.contrast.square() * (3 * softness.tanh() - 4).exp()
        field = guided_coefficients(transmission, cells.mean, radius=1, eps=eps)
        slope = slope * transmission * (1 - transmission) * (0.2 / cells.contrast)
        field = field + torch.cat([slope, -(slope * cells.mean).sum(1, keepdim=True)], dim=1)
        prediction = Prediction(airlight, transmission, field, attention)
        if self.finisher is None:
            return prediction
        finish, distance = self.finisher(further, context, summary, cells, airlight, transmission)
        if ranged is None:
            return prediction._replace(finish=finish, depth=distance)
        distance = ranged.sky + (1 - ranged.sky) * GROUND_DEPTH * ranged.distance
        return prediction._replace(finish=finish, depth=distance, sky=ranged.sky)

    def upgrade(self, *, symmetric: bool, distance: bool = False) -> None:
        """Add the parts that later versions have. Fresh, they change the results only slightly."""
        if self.finisher is None:
            with torch.device("cpu"), OwnRandomness():
                self.finisher = Finisher(self.head.in_channels).to(self.head.weight)
        if distance and self.distance is None:
            with torch.device("cpu"), OwnRandomness():
                self.distance = DistanceBranch(self.head.in_channels).to(self.head.weight)
        self._set_symmetry(symmetric or self.symmetric)

    def _set_symmetry(self, symmetric: bool) -> None:
        self.symmetric = symmetric
        for module in self.modules():
            if isinstance(module, Convolution):
                module.symmetric = symmetric

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # Older tensors in a newer network, as from a stored `Dehazer.state_dict()`.
        if f"{prefix}head.weight" in state:
            if f"{prefix}distance.head.weight" not in state:
                self.distance = None
            if f"{prefix}finisher.local.weight" not in state and self.finisher is not None:
                self.finisher, self.without = None, ()
                self._set_symmetry(False)
        super()._load_from_state_dict(state, prefix, *rest)

    @property
    def dtype(self) -> torch.dtype:
        return self.head.weight.dtype

    @property
    def details(self) -> dict[str, Any]:
        """What a file must say of the network, besides its tensors."""
        return {"without": self.without, "symmetric": self.symmetric}

    def save(self, path: Path, training: Mapping[str, Any]) -> None:
        save_weights(path, "estimator", self.state_dict(), {**self.details, "training": training})

    @classmethod
    def from_tensors(
        cls, tensors: Mapping[str, Tensor], without: tuple[str, ...], symmetric: bool = False
    ) -> "HazeNetwork":
        parts = (tensors[f"prior.mixture.{name}"] for name in ("weights", "means", "covariances"))
        with torch.device("cpu"), OwnRandomness():
            network = cls(Mixture(*parts), without=without)
        if any(name.startswith("finisher.") for name in tensors):
            network.upgrade(symmetric=symmetric, distance="distance.head.weight" in tensors)
        network.load_state_dict(tensors)
        return network

    @classmethod
    def load(cls, path: Path) -> "HazeNetwork":
        with open_weights(path, "estimator") as (tensors, details):
            return cls.from_tensors(
                tensors, tuple(details["without"]), details.get("symmetric", False)
            ).eval()
