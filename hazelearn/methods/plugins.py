"""Calling a user's own transmission estimator, and checking what it gives."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from hazelearn.errors import InputError
from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.networks.loading import building, load_weights, save_network
from hazelearn.ops.resize import enlarge
from hazelearn.ops.tracing import readable
from hazelearn.settings import values
from hazelearn.settings.constants import AIRLIGHT_FRACTION, PATCH
from hazelearn.settings.plugins import find_plug_in, parameters, plug_in_name, plug_in_options

_PLAUSIBLE_MEAN = (-1, 1.5)  # a dark channel over a dim airlight leaves t well below 0 in places


def _parts(result: Any) -> tuple[Any, Any]:
    """Return the transmission and the airlight, if there is one."""
    if hasattr(result, "transmission"):
        return result.transmission, result.airlight
    if isinstance(result, tuple | list) and len(result) == 2:
        first, second = result
        swapped = isinstance(first, Tensor) and first.ndim == 4 and first.shape[1] == 3
        return (second, first) if swapped else (first, second)
    return result, None


def _checked(value: Any, name: str, shape: str, channels: int, photo: Tensor) -> Tensor:
    found = tuple(value.shape) if isinstance(value, Tensor) else type(value).__name__
    fits = isinstance(value, Tensor) and value.ndim == 4 and value.shape[1] == channels
    if not fits or value.shape[0] != photo.shape[0] or (channels == 3 and found[2:] != (1, 1)):
        raise ValueError(f"its {name} is {found}. Return a {shape} tensor")
    value = value.to(photo)
    if readable(value):
        mean = float(value.detach().mean())
        if not _PLAUSIBLE_MEAN[0] <= mean <= _PLAUSIBLE_MEAN[1]:
            raise ValueError(f"its {name} averages {mean:g}. Return finite values in [0, 1]")
    return value


class PlugIn(nn.Module):
    """Holds the estimator, so that any weights of its own move and train with the pipeline."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        method = settings["estimator"]
        self.name, found = plug_in_name(method), find_plug_in(method)
        declared = {parameter.name for parameter in parameters(found)}
        self.options = {key: settings[key] for key in plug_in_options(method) if key in declared}
        weights = None if "weights" in declared else settings.get("weights")
        self.function = found
        if isinstance(found, type):
            self.function, self.options = self._built(found, weights), {}
        elif isinstance(found, nn.Module):  # a copy, since the pipeline freezes and moves it
            self.function = copy.deepcopy(found)
        if weights:
            load_weights(self.function, values.path(weights))
        self.wants = {parameter.name for parameter in parameters(self.function)}

    def _built(self, kind: type, weights: object) -> Any:
        try:
            with building():
                built = kind(**self.options)
        except Exception as error:
            raise InputError(f"cannot build {self.name}: {error}. Check its options.") from error
        if not weights and isinstance(built, nn.Module) and list(built.parameters()):
            warnings.warn(
                f"{self.name} was given no weights, so they are random unless it loads its own. "
                "Set weights=FILE.",
                stacklevel=2,
            )
        return built

    def save(self, path: Path, training: Mapping[str, Any]) -> None:
        save_network(path, self.function, self.name, {"network": self.name, "training": training})

    def _rough(self, photo: Tensor, adjust: Adjust) -> Rough:
        adjusted: list[Tensor] = []

        def once(found: Tensor) -> Tensor:
            adjusted.append(adjust(_checked(found, "airlight", "(B, 3, 1, 1)", 3, photo)))
            return adjusted[-1]

        def usual() -> Tensor:
            return once(brightest_haze(photo, fraction=AIRLIGHT_FRACTION, patch=PATCH)[0])

        given: dict[str, Any] = {"adjust": once} if "adjust" in self.wants else {}
        if "airlight" in self.wants:
            given["airlight"] = usual()
        # Its weights have the type that was torch's default when it was built.
        like = next((weight for weight in self.parameters() if weight.is_floating_point()), photo)
        if "airlight" in given:
            given["airlight"] = adjusted[-1] = given["airlight"].to(like.dtype)
        result = self.function(photo.to(like.dtype, copy=True), **given, **self.options)
        transmission, airlight = _parts(result)
        transmission = _checked(transmission, "transmission", "(B, 1, H, W)", 1, photo)
        transmission = enlarge(transmission, photo.shape[-2:])
        if airlight is None:
            airlight = adjusted[-1] if adjusted else usual()
        elif not any(airlight is done for done in adjusted):
            airlight = once(airlight)
        airlight = airlight.to(photo)
        if isinstance(result, Rough):
            return replace(result, airlight=airlight, transmission=transmission)
        return Rough(airlight, transmission)

    def forward(self, photo: Tensor, adjust: Adjust) -> Rough:
        try:
            return self._rough(photo, adjust)
        except Exception as error:
            reason = str(error).strip().rstrip(".") or type(error).__name__
            raise InputError(f"{self.name} failed: {reason}.") from error


def estimate(photo: Tensor, adjust: Adjust, *, model: PlugIn) -> Rough:
    return model(photo, adjust)
