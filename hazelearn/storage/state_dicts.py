"""Reading anyone's network weights. No file can run code, or choose code to import."""

import json
import pickle
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from safetensors import safe_open
from torch import Tensor

from hazelearn.errors import InputError, some_of
from hazelearn.storage.inert_pickle import Inert, read_inert
from hazelearn.storage.weights import VERSIONS

# Where training scripts put the weights, averaged ones first.
_WRAPPERS = (
    *("params_ema", "state_dict_ema", "model_ema", "ema", "params", "state_dict"),
    *("model_state_dict", "model", "net", "network", "generator"),
)
# What scripts often save beside the weights: scores as NumPy values, and their arguments.
_BYSTANDERS = (
    *("numpy.dtype", "numpy.ndarray", "argparse.Namespace", "pathlib.PosixPath"),
    *(f"numpy.{c}.multiarray.{n}" for c in ("core", "_core") for n in ("scalar", "_reconstruct")),
)


class Checkpoint(NamedTuple):
    """`details` is what `hazelearn train` recorded, and empty for another tool's file."""

    path: Path
    tensors: dict[str, Tensor]
    details: dict[str, Any]


def is_counter(name: str) -> bool:
    """Say whether a tensor is one that the profiler thop leaves in every layer."""
    return name.rpartition(".")[2] in ("total_ops", "total_params")


def _read_safetensors(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    with safe_open(path, framework="pt") as file:
        names, header = file.keys(), (file.metadata() or {}).get("hazelearn", "{}")
        return {name: file.get_tensor(name).clone() for name in names}, dict(json.loads(header))


def _read_pickled(path: Path) -> Any:
    stand_ins: list[Any] = [(Inert, name) for name in _BYSTANDERS]
    try:
        with path.open("rb") as file, torch.serialization.safe_globals(stand_ins):
            return torch.load(file, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        if zipfile.is_zipfile(path) and _has_weights(content := read_inert(path)):
            return content
        raise


def _has_weights(content: object) -> bool:
    inner = content.values() if isinstance(content, dict) else ()
    return _holds_tensors(content) or any(map(_has_weights, inner))


def _holds_tensors(content: object) -> bool:
    if not isinstance(content, Mapping) or not content:
        return False
    return all(isinstance(k, str) and isinstance(v, Tensor) for k, v in content.items())


def _unwrapped(content: Any, path: Path) -> dict[str, Tensor]:
    if _holds_tensors(content):
        return dict(content)
    entries = content if isinstance(content, Mapping) else {}
    usual = [key for key in _WRAPPERS if isinstance(entries.get(key), Mapping) and entries[key]]
    found = [key for key in usual if _holds_tensors(entries[key])] or usual
    others = [key for key, value in entries.items() if _holds_tensors(value)]
    if not found and len(others) != 1:
        what = f"several sets of weights ({some_of(others)})" if others else "no state_dict"
        raise InputError(
            f"{path} holds {what}. Save one with torch.save(network.state_dict(), FILE)."
        )
    if len(found) > 1:
        warnings.warn(f"{path} holds {' and '.join(found)}; using {found[0]}.", stacklevel=2)
    return _unwrapped(entries[(found or others)[0]], path)


def _check_header(details: Mapping[str, Any], path: Path) -> None:
    kind, version = details.get("kind"), details.get("version")
    if kind != "network":
        remedy = {
            "estimator": "Give it as weights= of the method learned",
            "prior": "Give it as prior= of the method hybrid",
        }.get(str(kind), "Give the network.safetensors from `hazelearn train model=network`")
        raise InputError(f"{path} holds a hazelearn {kind}, not a network. {remedy}.")
    if not isinstance(version, int) or version > VERSIONS[kind]:
        raise InputError(
            f"{path} has network format version {version}, newer than this release reads "
            f"({VERSIONS[kind]}). Upgrade hazelearn."
        )


def read_checkpoint(path: Path) -> Checkpoint:
    """Read safetensors or a file from `torch.save`, whatever its name, down to the state_dict."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give a .safetensors or .pth file.")
    with path.open("rb") as file:
        start = file.read(9)
    try:
        content, details = _read_safetensors(path) if start[8:] == b"{" else (None, {})
        content = _read_pickled(path) if content is None else content
    except Exception as error:  # a damaged pickle can raise anything
        wanted = re.search(r"GLOBAL (\S+)", str(error))
        if wanted or "TorchScript" in str(error):
            raise InputError(
                f"{path} holds code as well as weights ({wanted[1] if wanted else 'TorchScript'}), "
                "and is not run. Where you trust it, load it and save only the weights, with "
                "torch.save(network.state_dict(), FILE)."
            ) from error
        raise InputError(
            f"{path} is truncated, or is neither safetensors nor from torch.save. Copy it again."
        ) from error
    if details:
        _check_header(details, path)
    tensors = {k: v for k, v in _unwrapped(content, path).items() if not is_counter(k)}
    if damaged := [name for name, tensor in tensors.items() if tensor.isnan().any()]:
        raise InputError(f"{path} holds NaN in {some_of(damaged, 3)}. Use an earlier checkpoint.")
    return Checkpoint(path, tensors, details)
