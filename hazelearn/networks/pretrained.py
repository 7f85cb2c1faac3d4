"""Depth models and detectors: loading one from transformers, and knowing one by its weights."""

import hashlib
import re
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import UsageError


def place_of(key: str, name: str, remedy: str) -> str:
    """Return the folder or the hub's name that `key=name` gives."""
    folder = Path(name).expanduser()
    if folder.is_dir():
        return str(folder)
    if folder.exists() or not re.fullmatch(r"\w[\w.-]*(/[\w.-]+)?", name):
        raise UsageError(f"{key}={name} is neither a folder nor a model's name. {remedy}")
    return name


def load_pretrained(library: Any, auto_class: str, place: str) -> tuple[Any, Any, Any]:
    """Return the network, the report of its loading, and its image processor."""
    network, report = getattr(library, auto_class).from_pretrained(
        place, trust_remote_code=False, output_loading_info=True
    )
    processor = library.AutoImageProcessor.from_pretrained(place, trust_remote_code=False)
    return network, report, processor


def weights_hash(model: object, *settings: str) -> str:
    """Hash what was loaded, as a name may stand for other weights tomorrow."""
    found = hashlib.sha256("\0".join(settings).encode())
    for name, value in model.state_dict().items() if isinstance(model, nn.Module) else ():
        if isinstance(value, Tensor) and not (nn.parameter.is_lazy(value) or value.is_quantized):
            found.update(name.encode())
            found.update(value.cpu().contiguous().view(-1).view(torch.uint8).numpy().data)
    return found.hexdigest()
