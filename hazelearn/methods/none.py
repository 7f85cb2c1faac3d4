"""No haze at all."""

import torch
from torch import Tensor

from hazelearn.methods.stages import Adjust, Rough

FINDS_HAZE = False


def estimate(photo: Tensor, adjust: Adjust) -> Rough:
    return Rough(adjust(torch.ones_like(photo[..., :1, :1])), torch.ones_like(photo[:, :1]))
