"""Building what a call asks for, and keeping it for the next call that asks the same."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import torch
from torch import nn

from hazelearn.errors import UsageError
from hazelearn.pipeline.driver import plain_torch
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import METHOD
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.settings.networks import network_settings
from hazelearn.settings.plugins import is_plug_in
from hazelearn.settings.rules import checked

if TYPE_CHECKING:
    from hazelearn.pipeline.network import NetworkMethod

NO_ESTIMATE = "a network gives no airlight or transmission. Choose a method, such as learned."


def order_of(channels: Any, method: Any, options: dict[str, Any]) -> str:
    """Return the order of channels. A number is an option of the caller's own estimator instead."""
    if isinstance(channels, str) or not is_plug_in(method):
        return channels
    options["channels"] = channels
    return "rgb"


def _stamps(settings: Mapping[str, Any]) -> tuple[Any, ...]:
    files = [file for file in weight_files(settings) if file.is_file()]
    return tuple((file.absolute(), file.stat().st_mtime_ns) for file in files)


def _pipeline(method: Any, strength: float, options: Any, device: object, _: object) -> Pipeline:
    with torch.inference_mode(False), plain_torch():  # it must also serve callers with gradients
        return Pipeline(method, strength=strength, **dict(options)).to(str(device))


_kept_pipeline = lru_cache(maxsize=32)(_pipeline)


def shared_pipeline(
    method: Any, strength: float, options: dict[str, Any], device: torch.device | str = "cpu"
) -> Pipeline:
    """Reuse a module across calls, unless its weight files have changed."""
    if options.get("network") is not None:
        raise UsageError(NO_ESTIMATE)
    if is_plug_in(method):  # its code, or its state, may have changed since the last call
        return _pipeline(method, strength, options, device, None)
    settings = method_settings(method, options)
    chosen = tuple(sorted((key, settings[key]) for key in options))
    strength = checked({"strength": strength})["strength"]
    return _kept_pipeline(method, strength, chosen, str(device), _stamps(settings))


def built_network(
    network: Any, method: Any, strength: float, options: Mapping[str, Any]
) -> "NetworkMethod":
    from hazelearn.pipeline.network import NetworkMethod

    if method != METHOD:
        raise UsageError("a network takes the place of a method. Give one of them.")
    built = NetworkMethod(network_settings(network, options), strength=strength)
    return built if built.borrowed else built.requires_grad_(False)


_last_network: dict[object, "NetworkMethod"] = {}  # only one, since networks are large


def shared_network(
    network: Any, method: Any, strength: float, options: Mapping[str, Any], device: object
) -> "NetworkMethod":
    """Reuse a network that was built from a file, until that or the class changes."""
    from hazelearn.networks.loading import find_network

    settings = network_settings(network, options)
    found = None if settings["network"] is None else find_network(settings["network"])
    if isinstance(found, nn.Module) or "weights" not in settings:
        chosen = built_network(network, method, strength, options)
        return chosen if chosen.borrowed else chosen.to(str(device))
    key = (found, method, repr((settings, strength)), str(device), _stamps(settings))
    kept = _last_network.get(key)
    if kept is None:
        with torch.inference_mode(False):
            kept = built_network(network, method, strength, options).to(str(device))
        _last_network.clear()
        _last_network[key] = kept
    return kept
