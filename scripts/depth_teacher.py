"""A depth model that sees through haze: a small head on frozen DINOv2-small features.

    python scripts/depth_teacher.py CLEAR DEPTH

learns from clear photos and their inverse depth, under simulated weather, and writes HEAD in the
current folder. There, `depth_model=scripts/depth_teacher.py:Teacher` labels real photos with it.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from safetensors.torch import load_file, save_file
from torch import Tensor, nn
from transformers import AutoModel

from hazelearn.depth.maps import DepthMap
from hazelearn.depth.pairing import pair_depth
from hazelearn.depth.units import DepthUnits
from hazelearn.ops.resize import shrink
from hazelearn.simulation.atmosphere import sky_of
from hazelearn.simulation.presets import load_climate
from hazelearn.simulation.simulator import simulate
from hazelearn.training.depth_files import DepthFiles
from hazelearn.training.views import Views

HEAD = "depth-teacher.safetensors"
_BACKBONE, _LAYERS, _PATCH = "facebook/dinov2-small", (3, 6, 9, 12), 14
_MEAN, _SPREAD = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]]).view(2, 3, 1, 1)
_TRAINING_SIDE, _LABELLING_SIDE = 224, 308
_FINER = 4  # values along the side of each patch
_WEATHERS = ("clear", "clear", "clear", "distance", "fog", "fog", "fog", "dust", "mixed")
_BATCH, _PASSES, _VALIDATION_EXAMPLES = 16, 8, 160


class Features(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.backbone = AutoModel.from_pretrained(_BACKBONE, dtype=torch.bfloat16).eval()

    @torch.no_grad()
    def forward(self, photos: Tensor) -> Tensor:
        pixels = ((photos - _MEAN.to(photos)) / _SPREAD.to(photos)).bfloat16()
        states = self.backbone(pixels, output_hidden_states=True).hidden_states
        tokens = torch.cat([F.layer_norm(states[n][:, 1:], (384,)) for n in _LAYERS], dim=2)
        return tokens.unflatten(1, (photos.shape[2] // _PATCH, -1)).permute(0, 3, 1, 2)


def new_head() -> nn.Module:
    """Map features to two logits: of the root of the ground's inverse depth, and of the sky."""
    return nn.Sequential(
        nn.Dropout(0.1),
        nn.Conv2d(384 * len(_LAYERS), 96, 1),
        nn.GELU(),
        nn.Conv2d(96, 96, 3, padding=1, padding_mode="replicate"),
        nn.GELU(),
        nn.Conv2d(96, 2 * _FINER**2, 3, padding=1, padding_mode="replicate"),
        nn.PixelShuffle(_FINER),
    )


class Teacher(nn.Module):
    """Maps a (1, 3, H, W) photo to relative inverse depth, with 0 for the sky."""

    def __init__(self) -> None:
        super().__init__()
        self.features, self.head = Features(), new_head()
        self.head.load_state_dict(load_file(HEAD))

    def forward(self, photo: Tensor) -> Tensor:
        square = F.interpolate(photo, (_LABELLING_SIDE,) * 2, mode="bilinear", antialias=True)
        logits = self.head(self.features(square).float())
        root, sky = F.interpolate(logits, photo.shape[2:], mode="bilinear").split(1, dim=1)
        return (sky < 0) * root.sigmoid().square().clamp(min=0.02)  # ground is never taken for sky


def _examples(views: Views, features: Features, count: int, seed: int) -> list[Tensor]:
    rng, climates, rows = np.random.default_rng(seed), list(map(load_climate, _WEATHERS)), []
    for index in range(count):
        clear, nearness = views.crop(rng, _TRAINING_SIDE)
        depth = DepthMap(nearness, metric=False)
        conditions = climates[index % len(climates)].draw(rng, camera=True)
        truth = torch.cat([nearness.sqrt(), sky_of(depth)], dim=1)
        side = _TRAINING_SIDE // _PATCH * _FINER
        hazy = simulate(clear, depth, conditions, rng).hazy
        rows.append((features(hazy), shrink(truth, (side, side))))
    return [torch.cat(column) for column in zip(*rows, strict=True)]


def _errors(head: nn.Module, features: Tensor, truth: Tensor) -> Tensor:
    """Return the ground's mean error, and the sky's cross-entropy."""
    with torch.autocast("cpu", torch.bfloat16):
        logits = head(features)
    (root, sky), (true_root, true_sky) = logits.float().unbind(1), truth.unbind(1)
    ground = ((root.sigmoid() - true_root).abs() * (1 - true_sky)).mean()
    return torch.stack([ground, F.binary_cross_entropy_with_logits(sky, true_sky.clamp(0, 1))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clear", type=Path)
    parser.add_argument("depth", type=Path)
    parser.add_argument("--examples", type=int, default=3200)
    given = parser.parse_args()
    torch.manual_seed(0)
    files = pair_depth(given.clear, given.depth)[0]
    photos, depths, features = sorted(files), DepthFiles(files, DepthUnits("inverse")), Features()
    kept = [photo for index, photo in enumerate(photos) if index % 20]
    training = _examples(Views(kept, depths=depths), features, given.examples, 0)
    validation = _examples(Views(photos[::20], depths=depths), features, _VALIDATION_EXAMPLES, 1)
    head = new_head()
    optimizer = torch.optim.AdamW(head.parameters(), weight_decay=0.1)
    steps = _PASSES * -(-given.examples // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-3, steps, pct_start=0.1)
    for _ in range(_PASSES):
        for rows in torch.randperm(given.examples).split(_BATCH):
            ground, sky = _errors(head.train(), *(part[rows] for part in training))
            (3 * ground + sky).backward()
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()
        with torch.no_grad():
            print("held-out errors of ground and sky:", _errors(head.eval(), *validation).tolist())
    save_file(head.state_dict(), HEAD)


if __name__ == "__main__":
    main()
