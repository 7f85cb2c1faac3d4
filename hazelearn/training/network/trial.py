"""Building the network and trying it, so that mistakes show before any photo is read."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import UsageError, some_of
from hazelearn.networks.adapter import Adapted, Outputs
from hazelearn.networks.advice import explained
from hazelearn.networks.loading import build_network, checkpoint_for, load_weights
from hazelearn.settings.networks import CONVENTIONS, conventions_of
from hazelearn.storage.state_dicts import Checkpoint
from hazelearn.training.network.losses import WeightedLoss


def outputs_of(model: nn.Module, hazy: Tensor, *, bfloat16: bool) -> Outputs:
    with torch.autocast(hazy.device.type, torch.bfloat16, enabled=bfloat16):
        return model(hazy, every=True)


def design_of(
    settings: Mapping[str, Any], init: Path | None
) -> tuple[dict[str, Any], Checkpoint | None]:
    """Return `network`, `args` and the conventions as the weights' file will, and `init` read."""
    design = {"network": settings["network"], "args": settings["args"], **conventions_of(settings)}
    if init is None:
        return design, None
    start = checkpoint_for(design["network"], init)
    if "kind" not in start.details:  # not a file of ours, so these were found from its tensors
        design["args"] = {**start.details.get("args", {}), **design["args"]}
    recorded = {key: start.details[key] for key in CONVENTIONS if start.details.get(key)}
    recorded |= {f"args.{key}": value for key, value in start.details.get("args", {}).items()}
    given = {**design, **{f"args.{key}": value for key, value in design["args"].items()}}
    if left := [f"{k}={v}".replace(", ", ",") for k, v in recorded.items() if given.get(k) is None]:
        warnings.warn(
            f"{init} was trained with {', '.join(left)}, which this run lacks. Add that, unless "
            "you mean to change it.",
            stacklevel=2,
        )
    return design, start


def _tried(network: Adapted, name: str, sample: Tensor, bfloat16: bool) -> Outputs:
    try:
        return outputs_of(network, sample, bfloat16=bfloat16)
    except Exception as error:
        reason = explained(error, network, sample)
        raise UsageError(
            f"{name} fails on a batch of shape {tuple(sample.shape)}: {reason}."
        ) from error


def tried_network(
    design: Mapping[str, Any], start: Checkpoint | None, sample: Tensor, *, bfloat16: bool
) -> Adapted:
    """Build the network, and refuse it if it cannot learn from batches like `sample`."""
    name, bare = design["network"], build_network(design["network"], design["args"])
    network = Adapted(bare, **conventions_of(design)).to(sample.device)
    # Not in training mode, which would move its batch statistics. Lazy layers take shape here.
    if not _tried(network.eval(), name, sample, bfloat16).result.requires_grad:
        raise UsageError(f"{name} has no weights that its result depends on. Give it some.")
    if start:
        load_weights(bare, start)
    return network


def trial_step(
    network: Adapted, name: str, criterion: WeightedLoss, sample: Tensor, *, bfloat16: bool
) -> int:
    """Name the weights that the loss does not reach, and return the number of smaller scales.

    The network is left as it was.
    """
    buffers = {key: buffer.clone() for key, buffer in network.named_buffers()}
    outputs = _tried(network.train(), name, sample, bfloat16)  # some give scales only in this mode
    criterion.check(outputs, 1 - sample)
    criterion(outputs, 1 - sample).backward()
    idle = [k for k, w in network.named_parameters() if w.requires_grad and w.grad is None]
    if idle:
        warnings.warn(
            f"these parameters of {name} got no gradient in a trial step, and may never change: "
            f"{some_of(key.removeprefix('network.') for key in idle)}. A loss with a parameter "
            "`outputs` can reach every output.",
            stacklevel=2,
        )
    network.zero_grad()
    with torch.no_grad():
        network(sample)  # a tensor that it kept from a pass with gradients could not be copied
        for key, buffer in network.named_buffers():
            buffer.copy_(buffers.get(key, buffer))
    return len(outputs.smaller)
