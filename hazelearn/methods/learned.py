"""The trained network. One whose kernels are not symmetric is averaged with its mirror image."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from hazelearn.methods.stages import Adjust, Rough
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.exported import ExportedNetwork, exported
from hazelearn.ops.finish import Finish
from hazelearn.ops.resize import enlarge


def load(files: Sequence[Path]) -> HazeNetwork:
    return HazeNetwork.load(files[0])


def fast_model(model: HazeNetwork) -> HazeNetwork | ExportedNetwork:
    return exported(model) or model


def estimate(photo: Tensor, adjust: Adjust, *, model: HazeNetwork | ExportedNetwork) -> Rough:
    count, views = photo.shape[0], 1 if model.symmetric else 2
    seen = photo if model.symmetric else torch.cat([photo, photo.flip(3)])
    prediction = model(
        seen.to(model.dtype),
        lambda found: adjust(found[:count]).to(found).repeat(views, 1, 1, 1),
    )

    def averaged(part: Tensor) -> Tensor:
        if not model.symmetric:
            part = (part[:count] + (part[count:].flip(3) if part.ndim == 4 else part[count:])) / 2
        return part.to(photo.dtype)

    attention = averaged(prediction.attention)
    return Rough(
        prediction.airlight[:count].to(photo.dtype),
        enlarge(averaged(prediction.transmission), photo.shape[-2:]),
        field=averaged(prediction.field),
        maps={"airlight_pixels": attention >= 0.5 * attention.amax((2, 3), keepdim=True)},
        finish=None if prediction.finish is None else Finish(*map(averaged, prediction.finish)),
        depth=None if prediction.depth is None else averaged(prediction.depth),
        sky=None if prediction.sky is None else averaged(prediction.sky),
    )
