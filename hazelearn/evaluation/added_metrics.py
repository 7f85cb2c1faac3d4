"""The scores that `metrics=` adds: perceptual ones from deepinv, and anyone's own."""

import inspect
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.evaluation.provenance import hashed, source_files
from hazelearn.evaluation.scores import SCORES, Score
from hazelearn.settings.imports import named_object, optional_module
from hazelearn.settings.rules.evaluation import PERCEPTUAL, is_code
from hazelearn.storage.weights import file_hash

# What deepinv fetches into torch's hub folder on first use.
_WEIGHTS = {
    "lpips": "alexnet-owt-7be5be79.pth",
    "niqe": "niqe_weights.pt",
    "brisque": "brisque_weights.pt",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "niqe": {"round_tensor": True},
    "brisque": {"max_pixel": 255, "dtype": torch.float64},
}
_MATLAB_GREY = (0.298936021293775, 0.587043074451121, 0.114020904255103)
_NAMES_FOR_A_TRUTH = ("truth", "target", "ref", "reference", "clear", "gt", "x", "y")
_ONE_AT_A_TIME = threading.Lock()  # a metric may keep state


@dataclass(frozen=True)
class Metric:
    """`images` is how many the function takes: the result, and then the truth."""

    score: Score
    function: Callable[..., Any]
    images: tuple[int, ...]
    files: Mapping[str, str]
    device: torch.device

    def __call__(self, result: Tensor, truth: Tensor | None) -> float | None:
        given = [result] if truth is None or 2 not in self.images else [result, truth]
        if len(given) not in self.images:
            return None
        try:
            with _ONE_AT_A_TIME, torch.no_grad():
                found = self.function(*(image.to(self.device, copy=True) for image in given))
            values = torch.as_tensor(found, device="cpu", dtype=torch.float64).flatten().tolist()
        except Exception as error:
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise ValueError(f"the metric {self.score.label} failed: {reason}.") from error
        if len(values) != 1 or not math.isfinite(values[0]):
            shown = values[0] if len(values) == 1 else f"{len(values)} values"
            raise ValueError(f"the metric {self.score.label} gave {shown}, not one finite number.")
        return values[0]


def _as_its_authors(brisque: Any) -> Callable[[Tensor], Any]:
    """Score 8-bit grey, and halve it as MATLAB's imresize does, where deepinv drops pixels."""
    from deepinv.physics.functional.imresize import imresize_matlab

    both_scales = brisque.features

    def features(grey: Tensor) -> Tensor:
        scales = grey, imresize_matlab(grey, scale=0.5)
        return torch.cat([both_scales(image).chunk(2, dim=1)[0] for image in scales], dim=1)

    def score(result: Tensor) -> Any:
        levels = (255 * result.double()).round()
        return brisque(
            (levels * levels.new_tensor(_MATLAB_GREY).view(3, 1, 1)).sum(1, True).round()
        )

    brisque.features = features
    return score


def _perceptual(name: str, device: torch.device) -> Metric:
    library = optional_module("deepinv.loss.metric", purpose=name, extra="perceptual")
    file = Path(torch.hub.get_dir(), "checkpoints", _WEIGHTS[name])
    # NIQE and BRISQUE need float64, which not every accelerator has.
    device = device if name == "lpips" else torch.device("cpu")
    try:
        built = getattr(library, name.upper())(device=device, **_OPTIONS.get(name, {}))
    except Exception as error:
        raise UsageError(
            f"cannot load the weights of {name} ({' '.join(str(error).split())}). They are fetched "
            f"once: connect to the internet, or copy {file} from a machine that has it."
        ) from error

    def in_8_bit_levels(result: Tensor) -> Any:
        return built(255 * result)

    function = _as_its_authors(built) if name == "brisque" else built
    return Metric(
        Score(name.upper(), 3 if name == "lpips" else 2, compared=True),
        in_8_bit_levels if name == "niqe" else function,
        (2,) if name == "lpips" else (1,),
        {file.name: file_hash(file)} if file.is_file() else {},
        device,
    )


def _images_taken(function: Any, name: str) -> tuple[int, ...]:
    """Read from a signature whether it needs a truth, has no use for one, or may take one."""
    try:
        called = function.forward if isinstance(function, nn.Module) else function
        parameters = list(inspect.signature(called).parameters.values())
    except ValueError:  # a built-in, whose signature is hidden
        return (2,)
    slots = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    needed = sum(slot.default is slot.empty for slot in slots)
    if needed == 2 or (not slots and any(p.kind == p.VAR_POSITIONAL for p in parameters)):
        return (2,)
    if needed > 2 or not slots:
        raise UsageError(f"the metric {name} must take (result, truth) or (result). Wrap it.")
    return (1, 2) if slots[1:] and slots[1].name in _NAMES_FOR_A_TRUTH else (1,)


def _own(name: str, device: torch.device) -> Metric:
    function = named_object(name)
    if isinstance(function, type):
        try:
            function = function()
        except Exception as error:
            raise UsageError(
                f"cannot build the metric {name}: {error}. Name an instance or a function."
            ) from error
    if not callable(function):
        raise UsageError(f"the metric {name} cannot be called. Name a function or a class.")
    if isinstance(function, nn.Module):
        function.to(device).eval()
    higher = getattr(function, "higher_is_better", None)
    label = name.replace(":", ".").rpartition(".")[2]
    taken = label.lower() in (*SCORES, *PERCEPTUAL)
    score = Score(name if taken else label, 4, "unknown", compared=True)
    if higher is not None:
        score = score._replace(best="highest" if higher else "lowest")
    files = hashed(source_files(name))
    return Metric(score, function, _images_taken(function, name), files, device)


def added_metrics(names: Sequence[str], device: torch.device, *, paired: bool) -> dict[str, Metric]:
    """Load the metrics that are not built in. `paired` says whether any image has a truth."""
    metrics = {}
    for name in names:
        if name in PERCEPTUAL or is_code(name):
            metrics[name] = (_perceptual if name in PERCEPTUAL else _own)(name, device)
        needs_truth = name in SCORES and SCORES[name].compared
        if not paired and (needs_truth or (name in metrics and 1 not in metrics[name].images)):
            raise UsageError(
                f"the metric {name} needs a truth, and none was found. Leave it out, or set "
                "hazy=DIR clear=DIR."
            )
    labels = [metric.score.label for metric in metrics.values()]
    for name, metric in metrics.items():
        if labels.count(metric.score.label) > 1:
            metrics[name] = replace(metric, score=metric.score._replace(label=name))
    return metrics
