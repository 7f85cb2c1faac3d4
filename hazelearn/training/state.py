"""All that a training run must store to go on exactly where it stopped."""

import copy
from pathlib import Path
from typing import Any, Generic

import torch
from torch.optim.swa_utils import get_ema_multi_avg_fn

from hazelearn.storage.weights import open_weights, save_weights
from hazelearn.training.task import Network, Task

_OPTIMIZER, _AVERAGE = "optimizer.", "average."
_AVERAGE_WARM_UP = 10  # steps; without it, a short run's average would be mostly its first weights


class State(Generic[Network]):
    """`result` is the moving average of `network`, or `network` itself if `decay` is 0."""

    def __init__(self, task: Task[Network], network: Network, decay: float) -> None:
        self.task, self.network, self.decay = task, network, decay
        self.result = copy.deepcopy(network).requires_grad_(False) if decay else network
        self.optimizer = task.optimizer(network)
        self.history: list[dict[str, Any]] = []

    @classmethod
    def load(
        cls, path: Path, task: Task[Network], decay: float, device: torch.device
    ) -> "State[Network]":
        with open_weights(path, "checkpoint") as (tensors, details):
            own = {k: v for k, v in tensors.items() if not k.startswith((_OPTIMIZER, _AVERAGE))}
            state = cls(task, task.restored(own, details).to(device), decay)
            state.optimizer.restore(tensors)
            state.history = details["history"]
            if decay:
                state.result.load_state_dict({name: tensors[_AVERAGE + name] for name in own})
        return state

    def save(self, path: Path) -> None:
        tensors = {**self.network.state_dict(), **self.optimizer.tensors()}
        if self.decay:
            tensors |= self.result.state_dict(prefix=_AVERAGE)
        apart = {name: tensor.clone() for name, tensor in tensors.items()}  # tied weights too
        details = {**self.task.details(self.network), "history": self.history}
        save_weights(path, "checkpoint", apart, details)

    @property
    def steps_done(self) -> int:
        return self.history[-1]["step"] if self.history else 0

    @torch.no_grad()
    def update_average(self, step: int) -> None:
        if not self.decay:
            return
        decay = min(self.decay, step / (step + _AVERAGE_WARM_UP))
        means, weights = list(self.result.parameters()), list(self.network.parameters())
        get_ema_multi_avg_fn(decay)(means, weights, step)
        for kept, buffer in zip(self.result.buffers(), self.network.buffers(), strict=True):
            if buffer.is_floating_point():  # batch statistics must match the averaged weights
                kept.copy_(torch.where(kept == buffer, kept, kept.lerp(buffer, 1 - decay)))
            else:
                kept.copy_(buffer)
