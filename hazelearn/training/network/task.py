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

from hazelearn.errors import UsageError
from hazelearn.metrics.fidelity import psnr
from hazelearn.networks.adapter import Adapted
from hazelearn.networks.loading import build_network, load_weights
from hazelearn.settings.networks import CONVENTIONS
from hazelearn.storage.weights import file_hash, save_weights
from hazelearn.training.network.crops import CropBatches, Crops, Maker
from hazelearn.training.network.losses import WeightedLoss
from hazelearn.training.optimizer import Optimizer
from hazelearn.training.task import on_device

WEIGHTS = "network.safetensors"
_PICTURES = 8


def _dehazed(model: nn.Module, hazy: Tensor, *, bfloat16: bool) -> Tensor:
    with torch.autocast(hazy.device.type, torch.bfloat16, enabled=bfloat16):
        return model(hazy).float()


def tried_network(
    design: Mapping[str, Any], init: Path | None, sample: Tensor, *, bfloat16: bool
) -> Adapted:
    """Build the network, and refuse it now if it cannot learn from batches like `sample`.

    `design` holds `network`, `args` and the conventions, as the weights' file will.
    """
    name, bare = design["network"], build_network(design["network"], design["args"])
    network = Adapted(bare, **{key: design[key] for key in CONVENTIONS}).to(sample.device)
    try:
        # Not in training mode, which would move its batch statistics. Lazy layers take shape here.
        result = _dehazed(network.eval(), sample, bfloat16=bfloat16)
    except Exception as error:
        stride = "" if "multiple=" in str(error) else " If it has a stride, set multiple= to that."
        raise UsageError(
            f"{name} fails on a batch of shape {tuple(sample.shape)}: "
            f"{str(error).rstrip('.')}.{stride}"
        ) from error
    if not result.requires_grad:
        raise UsageError(f"{name} has no weights that its result depends on. Give it some.")
    if init:
        load_weights(bare, init)
    with torch.no_grad():  # a tensor kept from a pass with gradients could not be copied
        network(sample)
    return network


def _source_hash(network: Adapted) -> str | None:
    try:
        return file_hash(Path(inspect.getfile(type(network.network))))
    except (OSError, TypeError):
        return None


@dataclass
class NetworkTask:
    """`make_unseen` draws from the held-out scenes, if there are any."""

    network: Adapted
    design: Mapping[str, Any]
    make: Maker
    make_unseen: Maker | None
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
        if details["source"] != self._source:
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
        return self.criterion(_dehazed(model, batch.hazy, bfloat16=self.bfloat16), batch.target)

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
        loss = decibels = 0.0
        for stored in self._validation:
            hazy, target = on_device(stored, self.device)
            result = network(hazy)
            loss += float(self.criterion(result, target)) * len(hazy)
            finite = result.isfinite().all()
            decibels += float(psnr(result.clamp(0, 1), target).sum()) if finite else torch.nan
        scores = {"validation_loss": loss, "validation_psnr": decibels}
        return {k: v / self.validation_examples for k, v in scores.items() if self._validation}

    def pictures(self, network: Adapted) -> Sequence[Tensor]:
        drawn = self._validation[0] if self._validation else self.batches(range(self.batch_size))[0]
        hazy, target = (part[:_PICTURES].to(self.device) for part in drawn)
        return hazy, network(hazy), target

    def save(self, network: Adapted, path: Path, training: Mapping[str, Any]) -> None:
        assert isinstance(network.network, nn.Module)
        apart = {name: tensor.clone() for name, tensor in network.network.state_dict().items()}
        save_weights(path, "network", apart, {**self.design, "training": training})
