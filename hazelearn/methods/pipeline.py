"""The one path that every method takes."""

import inspect
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.methods.content import Box, is_flat
from hazelearn.methods.stages import Adjust, Estimate, Plan, haze_free
from hazelearn.ops.checks import HALF
from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.haze import remove_haze
from hazelearn.ops.resize import bounded_size
from hazelearn.ops.tone import apply_curve, brightening_curve, identity_curve, tone_curve
from hazelearn.settings.constants import METHOD, STRENGTH
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.settings.rules import checked


def _bound(stage: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """Give a stage the settings that its signature names."""
    names = inspect.signature(stage).parameters
    return partial(stage, **{key: value for key, value in settings.items() if key in names})


def _uncropped(part: Tensor, box: Box, size: tuple[int, ...], value: float) -> Tensor:
    rows, columns = box
    margins = (columns.start, size[1] - columns.stop, rows.start, size[0] - rows.stop)
    return F.pad(part, margins, value=value)


class Pipeline(nn.Module):
    """A method's stages with their settings, for `tensors` and `arrays` to drive."""

    def __init__(self, method: str = METHOD, *, strength: float = STRENGTH, **options: Any) -> None:
        super().__init__()
        self.settings = settings = method_settings(method, options)
        self.recovery = {
            **{key: settings[key] for key in ("t0", "sky_tolerance", "guard")},
            **checked({"strength": strength}),
        }
        estimator = import_module(f"hazelearn.methods.estimators.{settings['estimator']}")
        refiner = import_module(f"hazelearn.refine.{settings['refiner']}")
        self._estimator = _bound(estimator.estimate, settings)
        self._refiner = _bound(refiner.refine, settings)
        files = weight_files(settings)
        # Frozen, so that results convert to NumPy; requires_grad_() makes it trainable.
        self.model = estimator.load(files).requires_grad_(False) if files else None
        self.eval()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Pipeline":
        def unless_halved(tensor: Tensor) -> Tensor:
            # Likelihoods overflow in 16 bits, so half() moves the weights but keeps their type.
            changed = fn(tensor)
            return tensor.to(changed.device) if changed.dtype in HALF else changed

        return super()._apply(unless_halved, recurse)

    @property
    def idle(self) -> bool:
        passive = self.settings["estimator"] == self.settings["tone"] == "none"
        return passive or self.recovery["strength"] == 0

    def working_size(self, size: tuple[int, ...]) -> tuple[int, int]:
        side = getattr(self.model, "side", None)
        return (side, side) if side else bounded_size(size, self.settings["working_size"])

    def plan(self, photo: Tensor, steady: Adjust = lambda found: found) -> Plan:
        """Estimate and refine on a photo at the working size."""
        given = self.settings["airlight"]
        seen = photo.detach()

        def adjust(found: Tensor) -> Tensor:
            if given is not None:
                return found.new_tensor(given).view(1, 3, 1, 1).expand_as(found)
            grey = (seen[:, 1:] - seen[:, :1]).abs().amax((1, 2, 3), keepdim=True) < 1e-4
            return steady(torch.where(grey, found.mean(1, keepdim=True), found))

        model = {} if self.model is None else {"model": self.model}
        rough = self._estimator(photo, adjust, **model)
        weight = torch.ones_like(rough.transmission) if rough.weight is None else rough.weight
        field = rough.field
        if field is None or self.settings["refiner"] != "none":
            field = self._refiner(rough.transmission, weight, photo)
        if given is None:  # a flat image holds no evidence of haze
            field = torch.where(is_flat(seen), haze_free(field), field)
        maps = {
            "rough": torch.where(weight > 0, rough.transmission, 0),
            "selection": weight > 0,
            "airlight_pixels": torch.zeros_like(weight),
            **rough.maps,
        }
        return Plan(rough.airlight, field, self._curve(photo, rough.airlight, field), maps)

    def _curve(self, photo: Tensor, airlight: Tensor, field: Tensor) -> Tensor | None:
        tone, strength = self.settings["tone"], self.recovery["strength"]
        if tone == "none" and strength <= 1:
            return None
        plan = Plan(airlight, field, None, {})
        result = self.render(photo, plan)
        if tone == "none":  # give back half the brightness that the extra strength takes
            return brightening_curve(
                result, like=(result + self.render(photo, plan, strength=1)) / 2
            )
        return torch.lerp(identity_curve(photo), tone_curve(result, tone), strength).clamp(0, 1)

    def render(self, hazy: Tensor, plan: Plan, **changes: float) -> Tensor:
        transmission = apply_coefficients(plan.field, hazy).clamp(max=1)
        clear = remove_haze(hazy, transmission, plan.airlight, **{**self.recovery, **changes})
        return clear.clamp(0, 1) if plan.curve is None else apply_curve(clear, plan.curve)

    def estimate(self, images: Tensor, box: Box, plan: Plan) -> Estimate:
        content, size, t0 = images[(..., *box)], images.shape[-2:], self.settings["t0"]
        transmission = apply_coefficients(plan.field, content).clamp(t0, 1)
        maps = {
            name: F.interpolate(small.to(content), content.shape[-2:], mode="nearest-exact")
            for name, small in plan.maps.items()
        }
        depth = -transmission.log()
        maps["depth"] = depth / depth.amax((2, 3), keepdim=True).clamp(min=1e-3)
        return Estimate(
            plan.airlight,
            _uncropped(transmission, box, size, 1.0),
            {name: _uncropped(part.clamp(0, 1), box, size, 0.0) for name, part in maps.items()},
        )
