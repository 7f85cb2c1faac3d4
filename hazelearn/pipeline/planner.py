"""The one path that every method takes."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.methods.stages import Adjust, Estimate, Plan, Rough, haze_free
from hazelearn.ops.checks import HALF
from hazelearn.ops.grain import grain_map
from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.resize import bounded_size, enlarge, shrink
from hazelearn.ops.tone import brightening_curve, identity_curve, tone_curve
from hazelearn.pipeline.content import Box, is_flat, is_grey
from hazelearn.pipeline.finishing import finish_by_rule, haziness, restricted
from hazelearn.pipeline.rendering import render
from hazelearn.refine.depth import refined_as_depth
from hazelearn.refine.fields import edge_aware_field
from hazelearn.settings.bundled import defaults
from hazelearn.settings.constants import FINISHING, GRAIN_SIDE, METHOD, STRENGTH
from hazelearn.settings.methods import method_settings, private_options, weight_files
from hazelearn.settings.plugins import is_plug_in
from hazelearn.settings.rules import checked

_DEPTH_SIDE = 64


def _bound(stage: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """Give a stage the settings that its signature names."""
    names = inspect.signature(stage).parameters
    return partial(stage, **{key: value for key, value in settings.items() if key in names})


def _uncropped(part: Tensor, box: Box, size: tuple[int, ...], value: float) -> Tensor:
    rows, columns = box
    margins = (columns.start, size[1] - columns.stop, rows.start, size[0] - rows.stop)
    return F.pad(part, margins, value=value)


def _maps(rough: Rough) -> dict[str, Tensor]:
    transmission = rough.transmission
    zeros, selection = (transmission.new_full((), n).expand_as(transmission) for n in (0, 1))
    if rough.weight is not None:
        selection = rough.weight > 0
        transmission = torch.where(selection, transmission, 0)
    return {"rough": transmission, "selection": selection, "airlight_pixels": zeros, **rough.maps}


class Pipeline(nn.Module):
    """A method's stages with their settings, for `tensors` and `arrays` to drive."""

    def __init__(self, method: Any = METHOD, *, strength: float = STRENGTH, **options: Any) -> None:
        super().__init__()
        self.settings = settings = method_settings(method, options)
        self.recovery = {
            **{key: settings[key] for key in ("t0", "sky_tolerance", "guard")},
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
        # Frozen, so that results convert to NumPy; requires_grad_() makes it trainable.
        self.requires_grad_(False).eval()

    def frozen(self) -> "Pipeline":
        """Promise that the weights will not change, which lets a quicker twin stand in."""
        if self.settings["estimator"] == "learned":
            twin = import_module("hazelearn.methods.learned").frozen(self.model)
            self._estimator = partial(self._estimator, twin=twin)
        return self

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Pipeline":
        def unless_halved(tensor: Tensor) -> Tensor:
            # Likelihoods overflow in 16 bits, so half() moves the weights but keeps their type.
            changed = fn(tensor)
            return tensor.to(changed.device) if changed.dtype in HALF else changed

        return super()._apply(unless_halved, recurse)

    @property
    def idle(self) -> bool:
        passive = self.settings["estimator"] == self.settings["tone"] == "none"
        finishing = any(self.settings[key] for key in FINISHING)
        return (passive and not finishing) or self.recovery["strength"] == 0

    def working_size(self, size: tuple[int, ...]) -> tuple[int, int]:
        side = getattr(self.model, "side", None)
        return (side, side) if side else bounded_size(size, self.settings["working_size"])

    def plan(self, photo: Tensor, steady: Adjust = lambda found: found) -> Plan:
        """Estimate, refine and fit the finish on a photo at the working size."""
        return self.settle(photo, self.find(photo, steady))

    def find(self, photo: Tensor, steady: Adjust = lambda found: found) -> Plan:
        """Estimate and refine. Strength, tone and the finishing options play no part yet."""
        given = self.settings["airlight"]
        seen = photo.detach()
        grey = is_grey(seen)

        def adjust(found: Tensor) -> Tensor:
            if given is not None:
                return found.new_tensor(given).view(1, 3, 1, 1).expand_as(found)
            return steady(torch.where(grey, found.mean(1, keepdim=True), found))

        model = {} if self.model is None else {"model": self.model}
        rough = self._estimator(photo, adjust, **model)
        refiner = self.settings["refiner"]
        field, finish = rough.field, rough.finish
        # These two take None for "all decided", which a graph could not tell from the values.
        decided: Any = rough.weight
        if decided is None and refiner not in ("guided", "none"):
            decided = torch.ones_like(rough.transmission)
        if rough.thickness is not None and refiner == "guided":
            field = refined_as_depth(self._refiner, rough.thickness, decided, photo)
        elif field is None or refiner != "none":
            field = self._refiner(rough.transmission, decided, photo)
        flat = is_flat(seen)  # such an image holds no evidence of haze
        if given is None:
            field = torch.where(flat, haze_free(field), field)
        if finish is not None:
            finish = restricted(finish, grey=grey, flat=flat)
        veiled = rough.veil and not self.settings["guard"]  # the guard leaves its own margin
        veil = torch.where(flat, 0.0, rough.veil).to(photo) if veiled else 0.0
        return Plan(rough.airlight, field, None, _maps(rough), finish, depth=rough.depth, veil=veil)

    def settle(self, photo: Tensor, found: Plan) -> Plan:
        """Apply this pipeline's finishing options, strength and tone to what `find` gave."""
        predicted = found.finish is not None
        amounts = {
            key: float(predicted) if self.settings[key] is None else self.settings[key]
            for key in FINISHING
        }
        plan = found
        if predicted or any(amounts.values()):
            plan = self._finished(photo, found, amounts)
        return replace(plan, curve=self._curve(photo, replace(plan, grain=None)))

    def _finished(self, photo: Tensor, found: Plan, amounts: dict[str, float]) -> Plan:
        square = shrink(photo, (GRAIN_SIDE, GRAIN_SIDE))
        finish = found.finish
        grain = grain_map(square) if finish is None or amounts["denoise"] else None
        need: Tensor | float = 1.0
        if finish is None:
            assert grain is not None
            need = torch.where(is_flat(square), 0.0, haziness(square))
            recovered = self.render(square, found, strength=1)
            finish = finish_by_rule(square, recovered, grain[:, 3:], need)
        return replace(
            found,
            finish=finish.scaled(**amounts),
            grain=grain if amounts["denoise"] else None,
            denoise=amounts["denoise"] * need,
        )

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

    def estimate(self, images: Tensor, box: Box, plan: Plan) -> Estimate:
        content, size, t0 = images[(..., *box)], images.shape[-2:], self.settings["t0"]
        transmission = apply_coefficients(plan.field, content).clamp(t0, 1)
        maps = {
            name: F.interpolate(small.to(content), content.shape[-2:], mode="nearest-exact")
            for name, small in plan.maps.items()
        }
        depth = -transmission.log()
        if plan.depth is not None:
            guide = shrink(content, (_DEPTH_SIDE, _DEPTH_SIDE))
            field = edge_aware_field(enlarge(plan.depth, guide.shape[-2:]), guide)
            depth = apply_coefficients(field, content).clamp(0, 1)
        maps["depth"] = depth / depth.amax((2, 3), keepdim=True).clamp(min=1e-3)
        return Estimate(
            plan.airlight,
            _uncropped(transmission, box, size, 1.0),
            {name: _uncropped(part.clamp(0, 1), box, size, 0.0) for name, part in maps.items()},
        )
