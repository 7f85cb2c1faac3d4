"""From a network's settings to something that can be called on a batch."""

import copy
import inspect
import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.io.pixels import split_alpha, to_pixels
from hazelearn.networks.adapter import Adapted
from hazelearn.networks.loading import (
    build_network,
    building,
    checkpoint_for,
    construct,
    find_network,
    load_weights,
    network_name,
    recognised_network,
)
from hazelearn.settings import values
from hazelearn.settings.networks import CONVENTIONS, REFERENCE_NETWORKS, conventions_of
from hazelearn.settings.rules import checked
from hazelearn.storage.state_dicts import Checkpoint

_WHITE = {torch.uint8: 255, torch.uint16: 65535}


def _as_batch(result: Any, white: float) -> Any:
    """Turn one picture, of any kind that a function may return, into (1, 3, H, W) floats."""
    if isinstance(result, np.ndarray | Image.Image):
        pixels = np.asarray(result)
        if pixels.ndim not in (2, 3) or pixels.dtype.kind not in "uif":
            raise ValueError(f"its result is {pixels.dtype} {pixels.shape}, not (H, W, 3) pixels")
        planes = split_alpha(pixels)[0].transpose(2, 0, 1)
        result = torch.from_numpy(np.array(planes, planes.dtype.newbyteorder("="), order="C"))
        result = result.expand(3, -1, -1) if len(result) == 1 else result
    if not isinstance(result, Tensor):
        return result
    if result.dtype in _WHITE:
        result = result.float() / (_WHITE[result.dtype] / white)
    elif not result.is_floating_point():
        raise ValueError(f"its result is {result.dtype}. It must be float, uint8 or uint16")
    result = result[None] if result.ndim == 3 else result
    if result.ndim == 4 and result.shape[1] in (1, 4):
        warnings.warn(
            "the network's result is not RGB: one channel is taken as grey, a fourth is dropped.",
            stacklevel=2,
        )
        result = result[:, :3].expand(-1, 3, -1, -1)
    return result


class _Called(nn.Module):
    """Hands a module or a function the kind of picture that it takes, where its weights are."""

    def __init__(self, function: Any, args: Mapping[str, Any], kind: str, white: float) -> None:
        super().__init__()
        self.function, self.args, self.kind, self.white = function, args, kind, white

    def forward(self, images: Tensor) -> Any:
        if self.kind == "tensor":
            weight = next((p for p in self.parameters() if p.is_floating_point()), images)
            return _as_batch(self.function(images.to(weight), **self.args), self.white)
        results = []
        for pixels in map(to_pixels, images.split(1)):
            given = Image.fromarray(pixels) if self.kind == "pil" else pixels
            results.append(_as_batch(self.function(given, **self.args), self.white))
        return results[0] if len(results) == 1 else torch.cat(results)


def _takes(function: Any, *images: object, **args: Any) -> bool:
    try:
        inspect.signature(function).bind(*images, **args)
    except TypeError:
        return False
    except ValueError:  # a built-in, whose signature is hidden
        return bool(images)
    return True


def _holds_text(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return any(map(_holds_text, items)) if isinstance(value, dict | list) else type(value) is str


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except TypeError:
        return False
    return True


def _remembered(settings: Mapping[str, Any], checkpoint: Checkpoint) -> dict[str, Any]:
    """Fill in what `hazelearn train` recorded, wherever the settings are silent."""
    details, network = checkpoint.details, settings["network"]
    if network is None and details:
        network = details.get("network")
        if not isinstance(network, str) or network not in REFERENCE_NETWORKS:
            raise UsageError(
                f"{checkpoint.path} was trained as {network}, and a file never chooses code to "
                "import. Name that network, and give this file as its weights."
            )
    stored = checked({key: details[key] for key in CONVENTIONS if key in details})
    return {**stored, **settings, "network": network}


def _arguments(network: Any, given: Mapping[str, Any], checkpoint: Checkpoint) -> dict[str, Any]:
    """Add to the given arguments those that the class was trained with."""
    if isinstance(find_network(network), nn.Module):
        return dict(given)
    stored = checked({"args": checkpoint.details.get("args", {})})["args"]
    for key, value in stored.items():
        if key not in given and _holds_text(value):
            raise UsageError(
                f"{checkpoint.path} was trained with args.{key}={value}. Text could name code, so "
                "it is not taken from a file: give that argument yourself."
            )
    return {**stored, **given}


def _with_weights(network: Any, args: Mapping[str, Any], checkpoint: Checkpoint) -> nn.Module:
    module = build_network(network, args)
    if module is find_network(network):  # others may hold the same object
        module = copy.deepcopy(module)
    load_weights(module, checkpoint)
    return module


def _without_weights(network: Any, args: Mapping[str, Any]) -> tuple[Any, Mapping[str, Any]]:
    """Return what to call on a picture, and the arguments that are left for each call."""
    found, name = find_network(network), network_name(network)
    if isinstance(found, nn.Module):
        return found, args
    if not isinstance(found, type) and (_takes(found, None, **args) or not _takes(found, **args)):
        return found, args
    built = construct(found, args, name)
    if not callable(built):
        raise UsageError(f"{name} cannot be called. Name a function, a module or a class.")
    if isinstance(built, nn.Module) and any(True for _ in built.parameters()):
        warnings.warn(
            f"{name} was given no weights, so they are random unless it loads its own. "
            "Set weights=FILE.",
            stacklevel=2,
        )
    return built, {}


def adapted_network(settings: Mapping[str, Any]) -> tuple[Adapted, dict[str, Any]]:
    """Build what `network_settings` describe. Also return what a file of its weights records."""
    args: dict[str, Any] = settings.get("args", {})
    at_each_call: Mapping[str, Any] = {}
    with building():
        if "weights" not in settings:
            function, at_each_call = _without_weights(settings["network"], args)
        else:
            checkpoint = checkpoint_for(settings["network"], values.path(settings["weights"]))
            settings = _remembered(settings, checkpoint)
            if settings["network"] is not None:
                args = _arguments(settings["network"], args, checkpoint)
                function = _with_weights(settings["network"], args, checkpoint)
            elif args:
                raise UsageError("spandrel finds a checkpoint's arguments itself. Leave args out.")
            else:
                function = recognised_network(checkpoint)
                settings = {**function.conventions, **settings}
    conventions = conventions_of(settings)
    white = (conventions["output_range"] or conventions["range"] or (0, 1))[1]
    called = _Called(function, at_each_call, settings.get("input", "tensor"), white)
    plain = {key: value for key, value in args.items() if _is_json(value)}
    recipe = {"network": network_name(settings["network"]), "args": plain, **conventions}
    return Adapted(called, **conventions), recipe
