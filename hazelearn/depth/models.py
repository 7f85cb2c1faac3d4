"""Monocular depth models: the shipped network, one from transformers, or MODULE:NAME."""

import inspect
import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.errors import InputError, UsageError, some_of
from hazelearn.io.pixels import to_pixels
from hazelearn.networks.pretrained import load_pretrained, place_of, weights_hash
from hazelearn.ops.resize import bounded_size, enlarge, shrink
from hazelearn.settings.bundled import bundled
from hazelearn.settings.constants import GROUND_DEPTH
from hazelearn.settings.imports import named_object, optional_module
from hazelearn.storage.weights import file_hash

_SIDE = 1024  # models work at about half this, so a larger map would hold no more detail
_METRIC_FAMILIES = ("depth_pro", "glpn", "tipsv2_dpt", "zoedepth")


class DepthModel(NamedTuple):
    """`kind` is a `depth_kind`. `files` are hashes of whatever the model was made from."""

    name: str
    run: Callable[[Tensor], Any]
    kind: str
    files: list[str]

    def predict(self, photo: Tensor) -> np.ndarray:
        """Return an (h, w) float32 map of the same shape as a (1, 3, H, W) photo."""
        small = shrink(photo, bounded_size(photo.shape[-2:], _SIDE))
        try:
            with torch.no_grad():
                result = self.run(small)
        except Exception as error:
            raise InputError(
                f"depth_model={self.name} failed on a {tuple(small.shape)} tensor: {error!r}."
            ) from error
        result = getattr(result, "predicted_depth", result)
        shape = getattr(result, "shape", ())
        if len(shape) < 2 or any(side != 1 for side in shape[:-2]):
            raise UsageError(
                f"depth_model={self.name} returned {tuple(shape) or type(result).__name__}. "
                "Make it return one map, as a (1, 1, H, W) or (H, W) tensor or array."
            )
        values = result if isinstance(result, Tensor) else torch.from_numpy(np.array(result, "f4"))
        values = values.float().cpu().reshape(1, 1, *shape[-2:])
        return enlarge(values, small.shape[-2:])[0, 0].numpy()


def _shipped_model(device: torch.device, kind: str | None) -> DepthModel:
    from hazelearn.pipeline.api import estimate

    if kind not in (None, "inverse"):
        raise UsageError("depth_model=learned gives inverse depth. Leave depth_kind out.")

    def run(photo: Tensor) -> Tensor:
        # The network is taught GROUND_DEPTH (1 - sqrt(inverse depth)) on the ground.
        depth = estimate(photo.to(device), "learned").maps["depth"]
        return (1 - depth / GROUND_DEPTH).clamp(min=0).square()

    weights = bundled("models") / "estimator.safetensors"
    return DepthModel("learned", run, "inverse", [file_hash(weights)])


def _takes_nothing(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


def _own_model(name: str, device: torch.device, kind: str | None) -> DepthModel:
    model = named_object(name)
    source = getattr(inspect.getmodule(model), "__file__", None)
    if inspect.isclass(model) or (inspect.isfunction(model) and _takes_nothing(model)):
        try:
            model = model()
        except Exception as error:
            raise UsageError(
                f"cannot build depth_model={name}: {error!r}. Name a function that takes a photo, "
                "or one that takes nothing and returns the model."
            ) from error
    if not callable(model):
        raise UsageError(f"depth_model={name} cannot be called. Name a function or a module.")
    files = [file_hash(Path(source))] if source and Path(source).is_file() else []
    if isinstance(model, nn.Module):
        files.append(weights_hash(model))
        model.to(device).eval()
    lock = threading.Lock()  # it may not expect several threads

    def run(photo: Tensor) -> Any:
        with lock:
            return model(photo.to(device))

    return DepthModel(name, run, kind or "inverse", files)


def _known_kind(name: str, config: Any) -> str:
    family = config.model_type
    if family == "depth_anything":
        return "depth" if config.depth_estimation_type == "metric" else "inverse"
    if family in _METRIC_FAMILIES:
        return "depth"
    # MiDaS gives inverse depth. The same heads on DINOv2 were trained for metres.
    backbone = getattr(getattr(config, "backbone_config", None), "model_type", "")
    if family == "dpt" and not backbone.startswith("dino"):
        return "inverse"
    raise UsageError(
        f"depth_model={name} ({family}) does not say what it predicts. See its model card, and "
        "give depth_kind=depth for metres, inverse if near is large, or relative if far is large. "
        "Leave out depth=, or depth_kind describes its files."
    )


def _transformers_model(name: str, device: torch.device, kind: str | None) -> DepthModel:
    folder = Path(name).expanduser()
    remedy = "Give learned, a transformers depth model's name or folder, or MODULE:NAME."
    place = place_of("depth_model", name, remedy)
    library = optional_module("transformers", purpose=f"depth_model={name}", extra="depth")
    try:
        network, report, processor = load_pretrained(library, "AutoModelForDepthEstimation", place)
        finish = processor.post_process_depth_estimation
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise UsageError(f"cannot load depth_model={name}: {reason}. {remedy}") from error
    # transformers fills what a checkpoint lacks with random numbers.
    if untrained := sorted(key for key in report["missing_keys"] if "head" in key):
        raise UsageError(f"{name} has no weights for {some_of(untrained, 2)}. {remedy}")
    network.to(device, torch.float32).eval()
    size_names = {"source_sizes", "target_sizes"} & inspect.signature(finish).parameters.keys()

    def run(photo: Tensor) -> Tensor:
        inputs = processor(images=Image.fromarray(to_pixels(photo)), return_tensors="pt")
        sizes = {key: [tuple(photo.shape[-2:])] for key in size_names}
        # Bicubic resizing rings below 0 beside the sky.
        return finish(network(**inputs.to(device)), **sizes)[0]["predicted_depth"].clamp(min=0)

    kind = kind or _known_kind(name, network.config)
    files = [file_hash(file) for file in sorted(folder.glob("*")) if file.is_file()]
    settings = network.config.to_json_string(), processor.to_json_string()
    return DepthModel(name, run, kind, files or [weights_hash(network, *settings)])


def load_model(name: str, device: torch.device, kind: str | None = None) -> DepthModel:
    """Load what `depth_model=` names. `kind` replaces what is known of its output."""
    if name == "learned" and not Path(name, "config.json").exists():
        return _shipped_model(device, kind)
    own = re.fullmatch(r".+:[\w.]+", name) and not Path(name).exists()
    return _own_model(name, device, kind) if own else _transformers_model(name, device, kind)
