"""A gated U-Net after Song, Zhou, Qian and Du, "Rethinking Performance Gains in Image Dehazing
Networks" (2022)."""

import re
from collections.abc import Mapping
from typing import Any, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.networks.adapter import padded
from hazelearn.ops.tracing import surely

_LEVELS = 3  # halvings of the size
_KERNEL = 5
_FUSION_SQUEEZE = 8
_LEAST_REFLECTED = (_KERNEL // 2 + 1) * 2**_LEVELS  # the side that the middle stage can mirror
# The authors' names for the layers, and ours.
_NAMES = {
    r"^inconv\.proj": "stem",
    r"^outconv\.proj\.0": "head",
    r"^layers\.([012])\.blocks": r"encoders.\1",
    r"^layers\.3\.blocks": "middle",
    **{rf"^layers\.{6 - level}\.blocks": f"decoders.{level}" for level in range(_LEVELS)},
    r"^(downs\.\d|ups\.\d)\.proj(\.0)?": r"\1",
    r"^skips\.(\d)": r"fusions.\1.project",
    r"mlp\.1": "choose.0",
    r"mlp\.3": "choose.2",
    r"conv\.Wg\.0": "gate",
    r"conv\.Wv\.0": "value",
    r"conv\.Wv\.1": "depthwise",
    r"conv\.proj": "mix",
}


class GatedBlock(nn.Module):
    """x + mix(sigmoid(gate(n)) * depthwise(value(n))), where n is x after batch normalisation."""

    def __init__(self, width: int, reflect: bool) -> None:
        super().__init__()
        self.norm = nn.BatchNorm2d(width)
        self.gate, self.value, self.mix = (nn.Conv2d(width, width, 1) for _ in range(3))
        self.depthwise = nn.Conv2d(
            width,
            width,
            _KERNEL,
            padding=_KERNEL // 2,
            groups=width,
            padding_mode="reflect" if reflect else "zeros",
        )

    def forward(self, features: Tensor) -> Tensor:
        normal = self.norm(features)
        return features + self.mix(self.gate(normal).sigmoid() * self.depthwise(self.value(normal)))


class SelectiveFusion(nn.Module):
    """Blends a skip connection into the main path, with a share for each channel and image."""

    def __init__(self, width: int) -> None:
        super().__init__()
        hidden = max(width // _FUSION_SQUEEZE, 4)
        self.project = nn.Conv2d(width, width, 1)
        self.choose = nn.Sequential(
            nn.Linear(width, hidden, bias=False),
            nn.ReLU(),
            nn.Linear(hidden, 2 * width, bias=False),
        )

    def forward(self, main: Tensor, skip: Tensor) -> Tensor:
        skip = self.project(skip)
        shares = self.choose((main + skip).mean((2, 3))).unflatten(1, (2, -1, 1, 1)).softmax(1)
        return shares[:, 0] * main + shares[:, 1] * skip


class GUNet(nn.Module):
    """Seven stages of `depth` gated blocks, twice as many in the middle one, predict a residual.

    Maps (B, 3, H, W) in [0, 1] to the same, unclamped, and starts as the identity. The paper's
    smallest model has `width=24, depth=2, reflect=True`: it pads every layer by reflection.

    >>> GUNet(width=4)(torch.rand(2, 3, 13, 10)).shape
    torch.Size([2, 3, 13, 10])
    """

    def __init__(self, *, width: int = 16, depth: int = 1, reflect: bool = False) -> None:
        super().__init__()

        def stage(channels: int, blocks: int) -> nn.Sequential:
            return nn.Sequential(*(GatedBlock(channels, reflect) for _ in range(blocks)))

        self.reflect = reflect
        edge: Literal["reflect", "replicate"] = "reflect" if reflect else "replicate"
        widths = [width * 2**level for level in range(_LEVELS)]
        self.stem = nn.Conv2d(3, width, 3, padding=1, padding_mode=edge)
        self.encoders = nn.ModuleList(stage(w, depth) for w in widths)
        self.downs = nn.ModuleList(nn.Conv2d(w, 2 * w, 2, stride=2) for w in widths)
        self.middle = stage(2 * widths[-1], 2 * depth)
        self.ups = nn.ModuleList(nn.Conv2d(2 * w, 4 * w, 1) for w in widths)
        self.fusions = nn.ModuleList(SelectiveFusion(w) for w in widths)
        self.decoders = nn.ModuleList(stage(w, depth) for w in widths)
        self.head = nn.Conv2d(width, 3, 3, padding=1, padding_mode=edge)
        for weight in self.head.parameters():
            nn.init.zeros_(weight)

    def forward(self, hazy: Tensor) -> Tensor:
        rows, columns = hazy.shape[-2:]
        if self.reflect:
            tiny = any(surely(side <= _LEAST_REFLECTED - 2**_LEVELS) for side in (rows, columns))
            centred = padded(2 * hazy - 1, _LEAST_REFLECTED if tiny else 2**_LEVELS)
        else:
            margins = 0, -columns % 2**_LEVELS, 0, -rows % 2**_LEVELS
            centred = F.pad(2 * hazy - 1, margins, mode="replicate")
        features, skips = self.stem(centred.contiguous(memory_format=torch.channels_last)), []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(features))
            features = down(skips[-1])
        features = self.middle(features)
        for level in reversed(range(_LEVELS)):
            larger = F.pixel_shuffle(self.ups[level](features), 2)
            features = self.decoders[level](self.fusions[level](larger, skips.pop()))
        return hazy + self.head(features)[..., :rows, :columns] / 2


def from_authors(stored: Mapping[str, Tensor]) -> tuple[dict[str, Tensor], dict[str, Any]] | None:
    """Turn the authors' state_dict into ours, with the arguments that fit it. None if it is not."""
    tensors = {}
    for name, tensor in stored.items():
        name = name.removeprefix("module.")
        for theirs, ours in _NAMES.items():
            name = re.sub(theirs, ours, name)
        tensors[name] = tensor.flatten(1) if ".choose." in name else tensor
    depth = sum(bool(re.fullmatch(r"encoders\.0\.\d+\.gate\.weight", name)) for name in tensors)
    if not (depth and any(name.endswith("inconv.proj.weight") for name in stored)):
        return None
    return tensors, {"width": len(tensors["stem.weight"]), "depth": depth, "reflect": True}
