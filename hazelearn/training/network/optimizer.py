"""The optimiser that `optimizer=` names: one of torch's, or anyone's."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.settings.imports import named_object
from hazelearn.training.optimizer import Optimizer

_KINDS = {"adamw": torch.optim.AdamW, "adam": torch.optim.Adam, "sgd": torch.optim.SGD}
_NUMBERS = "optimizer.numbers"


def _numbers(state: Mapping[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in state.items() if isinstance(value, int | float | None)}


class NetworkOptimizer(Optimizer):
    """Other people's optimisers keep plain numbers too, which are stored as JSON."""

    def __init__(
        self,
        network: nn.Module,
        settings: Mapping[str, Any],
        schedule: Callable[[int], float],
        *,
        learning_rate: float,
        clip: float,
    ) -> None:
        options = {key: value for key, value in settings.items() if key != "name"}
        kind: Any = _KINDS.get(settings["name"]) or named_object(settings["name"])
        weights = [weight for weight in network.parameters() if weight.requires_grad]
        try:
            self.part = kind(weights, lr=learning_rate, **options)
        except Exception as error:
            raise UsageError(
                f"cannot build the optimiser {settings['name']}: {error}. Check its keys."
            ) from error
        super().__init__(network, [self.part], schedule, clip=clip)

    def tensors(self) -> dict[str, Tensor]:
        stored = self.part.state_dict()
        states = {index: _numbers(state) for index, state in stored["state"].items()}
        text = json.dumps({"state": states, "groups": list(map(_numbers, stored["param_groups"]))})
        tensors: dict[str, Any] = super().tensors()
        for name in [name for name, value in tensors.items() if not isinstance(value, Tensor)]:
            if not _numbers({name: tensors.pop(name)}):
                raise UsageError(
                    f"{name} is neither a tensor nor a number, so no checkpoint can hold it. "
                    "Choose another optimiser."
                )
        return {**tensors, _NUMBERS: torch.tensor(list(text.encode()), dtype=torch.uint8)}

    def restore(self, tensors: Mapping[str, Tensor]) -> None:
        super().restore(tensors)
        numbers = json.loads(bytes(tensors[_NUMBERS].tolist()))
        weights = [weight for group in self.part.param_groups for weight in group["params"]]
        for index, state in numbers["state"].items():
            self.part.state[weights[int(index)]].update(state)
        for group, stored in zip(self.part.param_groups, numbers["groups"], strict=True):
            group.update(stored)
