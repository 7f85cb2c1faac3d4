"""The settings of a network that maps hazy photos straight to clear ones."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import yaml

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values
from hazelearn.settings.rules import checked

REFERENCE_NETWORKS = {
    "aod-net": "hazelearn.networks.aod:AODNet",
    "gunet": "hazelearn.networks.gunet:GUNet",
}
# How a network is fed and read. A file from `hazelearn train` remembers these.
NORMALISATION = ("mean", "std")
CONVENTIONS = ("multiple", "range", "output_range", "output", *NORMALISATION)
NETWORK_KEYS = ("weights", "args", *CONVENTIONS, "tile", "input")

_WEIGHT_SUFFIXES = (".safetensors", ".pth", ".pt", ".ckpt", ".pk", ".pkl", ".bin", ".tar")


def typed_value(value: Any) -> Any:
    """Read text from the command line as the number, flag or list that it spells."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return json.loads(value)  # first, because YAML takes 1e-3 for text
    if value.lower() in ("true", "false") or value.startswith("["):
        with suppress(yaml.YAMLError):
            return yaml.safe_load(value)
    return value


def conventions_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the conventions as a file records them, with `mean` and `std` only if they are set."""
    low, high = settings.get("range") or (0, 1)
    if not all(low <= level <= high for level in settings.get("mean") or ()):
        raise UsageError(
            f"mean={list(settings['mean'])} lies outside the input's range, {low:g}..{high:g}. "
            "Give mean and std in that range, or set another, as in range=0..255."
        )
    return {k: settings.get(k) for k in CONVENTIONS if k not in NORMALISATION or settings.get(k)}


def _names_a_checkpoint(network: object) -> bool:
    if not isinstance(network, str):
        return isinstance(network, os.PathLike)
    if network.lower().endswith(_WEIGHT_SUFFIXES):
        return True
    return network not in REFERENCE_NETWORKS and os.path.isfile(network) and network[-3:] != ".py"


def _with_nested_args(options: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the args.KEY=VALUE that `--set` gives into one mapping."""
    dotted = {key: value for key, value in options.items() if key.startswith("args.")}
    nested = {key: value for key, value in options.items() if key not in dotted}
    for key, value in dotted.items():
        *parents, name = key.split(".")
        level = nested
        for parent in parents:
            level[parent] = checked({"args": level.get(parent, {})})["args"]
            level = level[parent]
        level[name] = typed_value(value)
    return nested


def network_settings(network: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check a network's options, and return `network` with those that were given.

    `network` is MODULE:NAME, a reference network's name, a Python object, or a checkpoint that
    needs no class. The last comes back as `weights`, with None for `network`.
    """
    options = _with_nested_args(options)
    for key in sorted(options.keys() - set(NETWORK_KEYS)):
        raise unknown("option of a network", key, NETWORK_KEYS)
    given = {k: value for k, value in checked(options).items() if value is not None or k == "tile"}
    if _names_a_checkpoint(network):
        if "weights" in given:
            raise UsageError(
                f"{network} and {given['weights']} both name weights. Give one of them, or give "
                "the network as MODULE:NAME."
            )
        network, given["weights"] = None, os.fspath(network)
    if "weights" in given and not values.path(given["weights"]).is_file():
        raise UsageError(f"the weights {given['weights']} are not a file. Check the path.")
    if network is None and "weights" not in given:
        raise UsageError("give a network as MODULE:NAME, or a checkpoint that needs no class.")
    if given.get("input", "tensor") != "tensor" and "range" in given:
        raise UsageError(f"input={given['input']} is always 0-255. Use output_range, not range.")
    if given.get("input", "tensor") != "tensor" and given.keys() & set(NORMALISATION):
        raise UsageError(f"input={given['input']} is always 0-255. Leave mean and std out.")
    return {"network": network, **given}
