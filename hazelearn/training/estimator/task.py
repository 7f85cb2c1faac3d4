"""What the training loop needs to know of the network behind `learned`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hazelearn.networks.estimator import HazeNetwork
from hazelearn.training.estimator.batches import Batch, Batches, has_twins
from hazelearn.training.estimator.examples import Example
from hazelearn.training.estimator.loss import estimator_loss, result_of
from hazelearn.training.estimator.optimizer import EstimatorOptimizer
from hazelearn.training.task import on_device

Maker = Callable[[np.random.Generator], Example]

WEIGHTS = "estimator.safetensors"
_VALIDATION_BATCH = 32
_PICTURES = 8


@dataclass
class EstimatorTask:
    """`make_unseen` draws from the held-out photos, if there are any."""

    first_network: Callable[[], HazeNetwork]
    make: Maker
    make_unseen: Maker | None
    validation_examples: int
    learning_rate: float
    steps: int
    bfloat16: bool
    t0: float
    seed: int
    device: torch.device
    weights_name: str = WEIGHTS

    def start(self) -> HazeNetwork:
        return self.first_network()

    def restored(self, tensors: Mapping[str, Tensor], details: Mapping[str, Any]) -> HazeNetwork:
        without, symmetric = tuple(details["without"]), details.get("symmetric", False)
        network = HazeNetwork.from_tensors(tensors, without, symmetric)
        # A version-1 run goes on with a fresh finisher. Its weights come last, so the optimiser's
        # stored state still lines up.
        network.upgrade(symmetric=False)
        return network

    def details(self, network: HazeNetwork) -> dict[str, Any]:
        return network.details

    def optimizer(self, network: HazeNetwork) -> EstimatorOptimizer:
        return EstimatorOptimizer(network, self.learning_rate, self.steps)

    def batches(self, members: Sequence[int]) -> Batches:
        return Batches(self.make, members, self.seed)

    def loss(self, model: nn.Module, batch: Batch, step: int) -> Tensor:
        prediction = model(batch.photo, bfloat16=self.bfloat16)
        return estimator_loss(prediction, batch, t0=self.t0, twins=has_twins(step))[0]

    @cached_property
    def _validation(self) -> list[Batch]:
        if self.make_unseen is None:
            return []
        members = range(self.validation_examples)
        return [
            Batches(self.make_unseen, part, self.seed)[0]
            for part in (
                members[at : at + _VALIDATION_BATCH] for at in members[::_VALIDATION_BATCH]
            )
        ]

    def validate(self, network: HazeNetwork) -> dict[str, float]:
        if not self._validation:
            return {}
        batches = (on_device(batch, self.device) for batch in self._validation)
        scores = [estimator_loss(network(batch.photo), batch, t0=self.t0) for batch in batches]
        loss, psnr = (float(torch.cat(column).mean()) for column in zip(*scores, strict=True))
        return {"validation_loss": loss, "validation_psnr": psnr}

    def pictures(self, network: HazeNetwork) -> Sequence[Tensor]:
        drawn = self._validation[0] if self._validation else self.batches(range(_PICTURES))[0]
        batch = Batch(*(part[:_PICTURES].to(self.device) for part in drawn))
        return batch.hazy, result_of(network(batch.photo), batch.hazy, self.t0), batch.target

    def save(self, network: HazeNetwork, path: Path, training: Mapping[str, Any]) -> None:
        network.save(path, training)
