"""Versioned safetensors files. Nothing is ever unpickled."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from hazelearn.errors import InputError
from hazelearn.storage.atomic import write_atomic

VERSIONS = {"prior": 1, "estimator": 3, "checkpoint": 3, "network": 2}


def save_weights(
    path: Path, kind: str, tensors: Mapping[str, Tensor], details: Mapping[str, Any]
) -> None:
    # One metadata key, because safetensors orders several at random and files should repeat.
    header = json.dumps({"kind": kind, "version": VERSIONS[kind], **details}, sort_keys=True)
    packed = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    write_atomic(path, save(packed, metadata={"hazelearn": header}))


@contextmanager
def open_weights(path: Path, kind: str) -> Iterator[tuple[dict[str, Tensor], dict[str, Any]]]:
    """Yield the tensors and details. A missing or misshapen entry is reported as damage."""
    other = " To run a network, give --network (network= in Python)." * (kind == "estimator")
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give a .safetensors file from `hazelearn train`.")
    try:
        with safe_open(path, framework="pt") as file:
            details = dict(json.loads((file.metadata() or {}).get("hazelearn", "{}")))
            names = file.keys()
            tensors = {name: file.get_tensor(name).clone() for name in names}
    except (SafetensorError, OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is truncated or is not a safetensors file ({error}). Copy or train it "
            f"again. Pickled .pt and .pth files are never loaded here.{other}"
        ) from error
    if details.get("kind") != kind:
        found = f"a hazelearn {details['kind']}" if "kind" in details else "another tool's weights"
        raise InputError(
            f"{path} holds {found}. Give the {kind} file from `hazelearn train`.{other}"
        )
    version = details.get("version")
    if not isinstance(version, int) or version > VERSIONS[kind]:
        raise InputError(
            f"{path} has {kind} format version {version}, newer than this release reads "
            f"({VERSIONS[kind]}). Upgrade hazelearn."
        )
    try:
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise ValueError("it holds NaN or infinity")
        yield tensors, details
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path} is damaged ({reason}). Copy or train it again.") from error


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
