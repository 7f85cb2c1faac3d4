"""The estimator's optimiser: Muon for weight matrices, AdamW for the rest."""

import torch
from torch import nn

from hazelearn.training.optimizer import Optimizer

_WARM_UP_STEPS = 50
_DECAY_SHARE = 0.7


class EstimatorOptimizer(Optimizer):
    """The rate warms up, holds, then falls linearly to 0."""

    def __init__(self, network: nn.Module, learning_rate: float, steps: int) -> None:
        self.matrices: list[nn.Parameter] = []
        rest: list[nn.Parameter] = []
        for weight in network.parameters():
            large = weight.ndim > 1 and min(weight.shape[:2]) >= 16
            (self.matrices if large else rest).append(weight)
        # Muon takes 2-D weights only; these views share the convolutions' memory.
        self.views = [nn.Parameter(weight.data.view(len(weight), -1)) for weight in self.matrices]
        parts = [
            torch.optim.AdamW(rest, learning_rate, betas=(0.9, 0.98), weight_decay=0.01),
            torch.optim.Muon(
                self.views, learning_rate, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"
            ),
        ]

        def share(index: int) -> float:
            return min((index + 1) / _WARM_UP_STEPS, 1, (1 - index / steps) / _DECAY_SHARE)

        super().__init__(network, parts, share, clip=2.0)

    def apply(self) -> None:
        for view, weight in zip(self.views, self.matrices, strict=True):
            view.grad = None if weight.grad is None else weight.grad.reshape(view.shape)
        super().apply()
