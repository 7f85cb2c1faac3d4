"""What the training loop needs to know of a network from hazy to clear RGB."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.metrics.fidelity import psnr
from hazelearn.networks.adapter import Adapted
from hazelearn.networks.loading import save_network
from hazelearn.settings.networks import REFERENCE_NETWORKS
from hazelearn.storage.weights import file_hash
from hazelearn.training.network.crops import CropBatches, Crops, Maker
from hazelearn.training.network.losses import WeightedLoss
from hazelearn.training.network.trial import outputs_of
from hazelearn.training.network.validation import WholePairs
from hazelearn.training.optimizer import Optimizer
from hazelearn.training.task import on_device

WEIGHTS = "network.safetensors"
_PICTURES = 8


def _source_hash(network: Adapted) -> str | None:
    try:
        return file_hash(Path(inspect.getfile(type(network.network))))
    except (OSError, TypeError):
        return None


@dataclass
class NetworkTask:
    """`make_unseen` draws from the held-out scenes, if there are any. `whole` replaces that."""

    network: Adapted
    design: Mapping[str, Any]
    make: Maker
    make_unseen: Maker | None
    whole: WholePairs | None
    criterion: WeightedLoss
    optimizer_for: Callable[[nn.Module], Optimizer]
    validation_examples: int
    batch_size: int
    bfloat16: bool
    seed: int
    device: torch.device
    weights_name: str = WEIGHTS

    def __post_init__(self) -> None:
        self._source = _source_hash(self.network)

    def start(self) -> Adapted:
        return self.network

    def restored(self, tensors: Mapping[str, Tensor], details: Mapping[str, Any]) -> Adapted:
        # A release may edit a reference network's file, but not what its stored runs compute.
        if details["source"] != self._source and self.design["network"] not in REFERENCE_NETWORKS:
            warnings.warn(
                f"the file of {self.design['network']} has changed since the checkpoint was "
                "written. If the network now computes something else, add overwrite=true.",
                stacklevel=2,
            )
        self.network.load_state_dict(tensors)
        return self.network

    def details(self, network: Adapted) -> dict[str, Any]:
        return {"source": self._source}

    def optimizer(self, network: Adapted) -> Optimizer:
        return self.optimizer_for(network)

    def batches(self, members: Sequence[int]) -> CropBatches:
        return CropBatches(self.make, members, self.seed)

    def loss(self, model: nn.Module, batch: Crops, step: int) -> Tensor:
        return self.criterion(outputs_of(model, batch.hazy, bfloat16=self.bfloat16), batch.target)

    @cached_property
    def _validation(self) -> list[Crops]:
        if self.make_unseen is None:
            return []
        members = range(self.validation_examples)
        return [
            CropBatches(self.make_unseen, members[first : first + self.batch_size], self.seed)[0]
            for first in members[:: self.batch_size]
        ]

    def validate(self, network: Adapted) -> dict[str, float]:
        if self.whole:
            return self.whole(network)
        loss = decibels = 0.0
        for stored in self._validation:
            hazy, target = on_device(stored, self.device)
            outputs = outputs_of(network, hazy, bfloat16=False)
            if not self.criterion.seeing_all:  # it may need outputs that only training mode gives
                loss += float(self.criterion(outputs, target)) * len(hazy)
            result, finite = outputs.result.clamp(0, 1), outputs.result.isfinite().all()
            decibels += float(psnr(result, target).sum()) if finite else torch.nan
        scores = {"validation_loss": loss, "validation_psnr": decibels}
        if self.criterion.seeing_all:
            del scores["validation_loss"]
        return {k: v / self.validation_examples for k, v in scores.items() if self._validation}

    def pictures(self, network: Adapted) -> Sequence[Tensor]:
        drawn = self._validation[0] if self._validation else self.batches(range(self.batch_size))[0]
        hazy, target = (part[:_PICTURES].to(self.device) for part in drawn)
        return hazy, network(hazy), target

    def save(self, network: Adapted, path: Path, training: Mapping[str, Any]) -> None:
        details = {**self.design, "training": training}
        save_network(path, network.network, self.design["network"], details)
