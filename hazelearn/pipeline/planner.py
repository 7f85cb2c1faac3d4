"""A method's stages with their settings: from a working photo to a plan."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.checks import HALF
from hazelearn.ops.resize import bounded_size, shrink
from hazelearn.ops.tone import brightening_curve, identity_curve, tone_curve
from hazelearn.ops.tracing import readable
from hazelearn.pipeline.content import is_flat, is_grey
from hazelearn.pipeline.finishing import finish_by_rule, haziness, restricted
from hazelearn.pipeline.leftover import with_haze_left
from hazelearn.pipeline.plan import Plan, haze_free
from hazelearn.pipeline.rendering import render
from hazelearn.settings.bundled import defaults
from hazelearn.settings.constants import FINISHING, GRAIN_SIDE, METHOD, RECOVERY, STRENGTH
from hazelearn.settings.methods import method_settings, private_options, weight_files
from hazelearn.settings.plugins import is_plug_in
from hazelearn.settings.rules import checked


def _bound(stage: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """Give a stage the settings that its signature names."""
    names = inspect.signature(stage).parameters
    return partial(stage, **{key: value for key, value in settings.items() if key in names})


def _maps(rough: Rough) -> dict[str, Tensor]:
    transmission = rough.transmission
    zeros, selection = (transmission.new_full((), n).expand_as(transmission) for n in (0, 1))
    if rough.weight is not None:
        selection = rough.weight > 0
        transmission = torch.where(selection, transmission, 0)
    return {"rough": transmission, "selection": selection, "airlight_pixels": zeros, **rough.maps}


class Pipeline(nn.Module):
    def __init__(self, method: Any = METHOD, *, strength: float = STRENGTH, **options: Any) -> None:
        super().__init__()
        self.settings = settings = method_settings(method, options)
        self.recovery = {
            **{key: settings[key] for key in RECOVERY},
            **checked({"strength": strength}),
        }
        refiner = import_module(f"hazelearn.refine.{settings['refiner']}")
        self.model: nn.Module | None
        if is_plug_in(method):
            estimator = import_module("hazelearn.methods.plugins")
            self.model = estimator.PlugIn(settings)
            # A name that both declare belongs to the plug-in, and the refiner keeps its default.
            usual = defaults(f"refiner/{settings['refiner']}")
            shared = checked({key: usual[key] for key in usual.keys() & private_options(method)})
            self._estimator, settings = estimator.estimate, settings | shared
        else:
            estimator = import_module(f"hazelearn.methods.{settings['estimator']}")
            files = weight_files(settings)
            self.model = estimator.load(files) if files else None
            self._estimator = _bound(estimator.estimate, settings)
        self._refiner = _bound(refiner.refine, settings)
        self._refiner_takes = tuple(inspect.signature(refiner.refine).parameters)
        self.finds_haze = getattr(estimator, "FINDS_HAZE", True)
        self._fast_model = getattr(estimator, "fast_model", None)
        self._fast: list[Any] = []  # made on first use; a list hides it from `state_dict`
        # Frozen, so that results convert to NumPy; requires_grad_() makes it trainable.
        self.requires_grad_(False).eval()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Pipeline":
        def unless_halved(tensor: Tensor) -> Tensor:
            # Likelihoods overflow in 16 bits, so half() moves the weights but keeps their type.
            changed = fn(tensor)
            return tensor.to(changed.device) if changed.dtype in HALF else changed

        return super()._apply(unless_halved, recurse)

    @property
    def idle(self) -> bool:
        passive = not self.finds_haze and self.settings["tone"] == "none"
        finishing = any(self.settings[key] for key in FINISHING)
        return (passive and not finishing) or self.recovery["strength"] == 0

    def working_size(self, size: tuple[int, ...]) -> tuple[int, int]:
        side = getattr(self.model, "side", None)
        return (side, side) if side else bounded_size(size, self.settings["working_size"])

    def plan(self, photo: Tensor, steady: Adjust = lambda found: found) -> Plan:
        """Plan for one photo at the working size. `steady` may change the airlight found."""
        return self.settle(photo, self.find(photo, steady))

    def _model_for(self, photo: Tensor, in_torch: bool) -> Any:
        if in_torch or self._fast_model is None or photo.device.type != "cpu":
            return self.model
        if not self._fast:
            self._fast = [self._fast_model(self.model)]
        return self._fast[0]

    def find(
        self, photo: Tensor, steady: Adjust = lambda found: found, *, in_torch: bool = False
    ) -> Plan:
        """Estimate and refine. Strength, tone and the finishing options play no part yet.

        Batches, gradients and weights that change need `in_torch`.
        """
        given = self.settings["airlight"]
        seen = photo.detach()
        grey = is_grey(seen)

        def adjust(found: Tensor) -> Tensor:
            if given is not None:
                return found.new_tensor(given).view(1, 3, 1, 1).expand_as(found)
            return steady(torch.where(grey, found.mean(1, keepdim=True), found))

        model = {} if self.model is None else {"model": self._model_for(photo, in_torch)}
        rough = self._estimator(photo, adjust, **model)
        extras = {"field": rough.field, "thickness": rough.thickness}
        wanted = {key: value for key, value in extras.items() if key in self._refiner_takes}
        field = self._refiner(rough.transmission, rough.weight, photo, **wanted)
        finish = rough.finish
        flat = is_flat(seen)  # such an image holds no evidence of haze
        if given is None and (not readable(flat) or flat.any()):
            field = torch.where(flat, haze_free(field), field)
        if finish is not None:
            finish = restricted(finish, grey=grey, flat=flat)
        veil = torch.where(flat, 0.0, rough.veil).to(photo) if rough.veil else 0.0
        sky = None if rough.sky is None else torch.where(flat, 1.0, rough.sky)
        plan = Plan(rough.airlight, field, None, _maps(rough), finish)
        return replace(plan, depth=rough.depth, veil=veil, sky=sky)

    def settle(self, photo: Tensor, found: Plan) -> Plan:
        """Apply this pipeline's finishing options, strength and tone to what `find` gave."""
        predicted = found.finish is not None
        amounts = {
            key: float(predicted) if self.settings[key] is None else self.settings[key]
            for key in FINISHING
        }
        # The guard leaves its own margin, in place of a veil.
        plan = replace(found, denoise=0.0, veil=0.0 if self.settings["guard"] else found.veil)
        if plan.sky is not None and (extra := self.recovery["strength"] - 1) > 0:
            plan = with_haze_left(plan, photo, extra, partial(self.render, strength=1))
        if predicted or any(amounts.values()):
            plan = self._finished(photo, plan, amounts)
        return replace(plan, curve=self._curve(photo, plan))

    def _finished(self, photo: Tensor, found: Plan, amounts: dict[str, float]) -> Plan:
        finish = found.finish
        need: Tensor | float = 1.0
        if finish is None:
            square = shrink(photo, (GRAIN_SIDE, GRAIN_SIDE))
            need = torch.where(is_flat(square), 0.0, haziness(square))
            finish = finish_by_rule(square, self.render(square, found, strength=1), need)
        denoise = amounts["denoise"] * need if amounts["denoise"] else 0.0
        return replace(found, finish=finish.scaled(**amounts), denoise=denoise)

    def _curve(self, photo: Tensor, plan: Plan) -> Tensor | None:
        tone, strength = self.settings["tone"], self.recovery["strength"]
        if tone == "none" and strength <= 1:
            return None
        result = self.render(photo, plan)
        if tone == "none":  # give back half the brightness that the extra strength takes
            return brightening_curve(
                result, like=(result + self.render(photo, plan, strength=1)) / 2
            )
        return torch.lerp(identity_curve(photo), tone_curve(result, tone), strength).clamp(0, 1)

    def render(self, hazy: Tensor, plan: Plan, **changes: float) -> Tensor:
        return render(hazy, plan, **{**self.recovery, **changes})
