"""What the training loop needs to know of a model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

import torch
from torch import Tensor, nn
from torch.utils.data import Dataset

from hazelearn.training.optimizer import Optimizer

Network = TypeVar("Network", bound=nn.Module)


class Task(Protocol[Network]):
    """A batch is a named tuple of tensors, which the loop moves to the device."""

    @property
    def weights_name(self) -> str:
        """Name the result's file in the output folder."""

    def start(self) -> Network:
        """Return the network as it is before the first step."""

    def restored(self, tensors: Mapping[str, Tensor], details: Mapping[str, Any]) -> Network:
        """Rebuild the network from its `state_dict` and `details`, as any release stored them."""

    def details(self, network: Network) -> dict[str, Any]:
        """Return what a checkpoint must hold besides the `state_dict`."""

    def optimizer(self, network: Network) -> Optimizer: ...

    def batches(self, members: Sequence[int]) -> Dataset[Any]:
        """Return each step's batch, cut to these members. It must depend on nothing else."""

    def loss(self, model: nn.Module, batch: Any, step: int) -> Tensor:
        """Return the loss, whose mean is minimised. `model` is the network or a wrapper of it."""

    def validate(self, network: Network) -> dict[str, float]:
        """Return `validation_psnr` and any other scores, or nothing if nothing is held out."""

    def pictures(self, network: Network) -> Sequence[Tensor]:
        """Return a few hazy examples, their results and their targets, each as (B, 3, H, W)."""

    def save(self, network: Network, path: Path, training: Mapping[str, Any]) -> None: ...


def on_device(batch: Any, device: torch.device) -> Any:
    return type(batch)(*(part.to(device) for part in batch))
