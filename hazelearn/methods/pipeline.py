"""The one path that every method takes, on tensors."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.methods.content import Box, content_box, without_holes
from hazelearn.methods.stages import Adjust, Estimate, Plan
from hazelearn.ops.checks import HALF, check_image, widened
from hazelearn.ops.guided import apply_coefficients
from hazelearn.ops.haze import remove_haze
from hazelearn.ops.resize import bounded_size, shrink
from hazelearn.ops.tone import apply_curve, brightening_curve, identity_curve, tone_curve
from hazelearn.settings.constants import METHOD, STRENGTH
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.settings.rules import checked

_OVERSHOOT = 0.25  # resampling and noise leave real data a little outside [0, 1]


def check_range(low: float, high: float) -> None:
    """Refuse float pixels that are not, give or take, in [0, 1]."""
    if not (abs(low) < torch.inf and abs(high) < torch.inf):
        raise ValueError("the image holds NaN or infinity. Replace them, as with nan_to_num.")
    if low < -_OVERSHOOT or high > 1 + _OVERSHOOT:
        raise ValueError(
            f"float pixels must lie in [0, 1], but these run from {low:g} to {high:g}. Divide "
            "0-255 values by 255 or pass them as uint8, and undo any normalisation."
        )


def _bound(stage: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """Give a stage the settings that its signature names."""
    names = inspect.signature(stage).parameters
    return partial(stage, **{key: value for key, value in settings.items() if key in names})


def _uncropped(part: Tensor, box: Box, size: tuple[int, ...], value: float) -> Tensor:
    rows, columns = box
    margins = (columns.start, size[1] - columns.stop, rows.start, size[0] - rows.stop)
    return F.pad(part, margins, value=value)


class Dehazer(nn.Module):
    """A method as a differentiable module over float (B, 3, H, W) tensors in [0, 1].

    Options are those of conf/pipeline.yaml, the method's file and its refiner's.

    >>> Dehazer("dcp", omega=0.8)(torch.rand(2, 3, 24, 32)).shape
    torch.Size([2, 3, 24, 32])
    """

    def __init__(self, method: str = METHOD, *, strength: float = STRENGTH, **options: Any) -> None:
        super().__init__()
        self._method = method
        self._settings = settings = method_settings(method, options)
        self._recovery = {
            **{key: settings[key] for key in ("t0", "sky_tolerance", "guard")},
            **checked({"strength": strength}),
        }
        estimator = import_module(f"hazelearn.methods.estimators.{settings['estimator']}")
        refiner = import_module(f"hazelearn.refine.{settings['refiner']}")
        self._estimator = _bound(estimator.estimate, settings)
        self._refiner = _bound(refiner.refine, settings)
        files = weight_files(settings)
        # Frozen, so that results convert to NumPy; requires_grad_() makes it trainable.
        self._model = estimator.load(files).requires_grad_(False) if files else None
        self.eval()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> "Dehazer":
        def unless_halved(tensor: Tensor) -> Tensor:
            # Likelihoods overflow in 16 bits, so half() moves the weights but keeps their type.
            changed = fn(tensor)
            return tensor.to(changed.device) if changed.dtype in HALF else changed

        return super()._apply(unless_halved, recurse)

    def extra_repr(self) -> str:
        return f"{self._method!r}, strength={self._recovery['strength']:g}"

    def forward(self, hazy: Tensor) -> Tensor:
        """Return the clear images, in [0, 1]."""
        results = []
        for images, box, plan in self._plans(hazy):
            result = images.clone()
            if not self._idle:
                result[(..., *box)] = self._render(images[(..., *box)], plan)
            results.append(result)
        return torch.cat(results).to(hazy.dtype)

    def estimate(self, hazy: Tensor) -> Estimate:
        """Return what the method finds. `strength` and tone play no part in it."""
        parts = [self._estimate(*planned) for planned in self._plans(hazy)]

        def joined(tensors: Iterator[Tensor]) -> Tensor:
            return torch.cat(list(tensors)).to(hazy.dtype)

        return Estimate(
            joined(part.airlight for part in parts),
            joined(part.transmission for part in parts),
            {name: joined(part.maps[name] for part in parts) for name in parts[0].maps},
        )

    @property
    def _idle(self) -> bool:
        passive = self._settings["estimator"] == self._settings["tone"] == "none"
        return passive or self._recovery["strength"] == 0

    def _working_size(self, size: tuple[int, ...]) -> tuple[int, int]:
        side = getattr(self._model, "side", None)
        return (side, side) if side else bounded_size(size, self._settings["working_size"])

    def _plans(self, hazy: Tensor) -> Iterator[tuple[Tensor, Box, Plan]]:
        """Plan the whole batch at once, or image by image where their borders differ."""
        check_image(hazy, "the image", channels=(3,))
        hazy = widened(hazy)
        check_range(*map(float, hazy.detach().aminmax()))
        boxes = [content_box(image.permute(1, 2, 0)) for image in hazy.detach()]
        groups = [hazy] if boxes.count(boxes[0]) == len(boxes) else hazy.split(1)
        for images, box in zip(groups, boxes, strict=False):
            content = images[(..., *box)]
            small = shrink(content, self._working_size(content.shape[-2:])).clamp(0, 1)
            with torch.autocast(hazy.device.type, enabled=False):
                plan = self._plan(torch.stack([without_holes(photo) for photo in small]))
            yield images, box, plan

    def _plan(self, photo: Tensor, steady: Adjust = lambda found: found) -> Plan:
        """Estimate and refine on a photo at the working size."""
        given = self._settings["airlight"]
        seen = photo.detach()

        def adjust(found: Tensor) -> Tensor:
            if given is not None:
                return found.new_tensor(given).view(1, 3, 1, 1).expand_as(found)
            grey = (seen[:, 1:] - seen[:, :1]).abs().amax((1, 2, 3), keepdim=True) < 1e-4
            return steady(torch.where(grey, found.mean(1, keepdim=True), found))

        model = {} if self._model is None else {"model": self._model}
        rough = self._estimator(photo, adjust, **model)
        weight = torch.ones_like(rough.transmission) if rough.weight is None else rough.weight
        field = rough.field
        if field is None or self._settings["refiner"] != "none":
            field = self._refiner(rough.transmission, weight, photo)
        if given is None:  # a flat image holds no evidence of haze
            contrast = (seen.amax((2, 3)) - seen.amin((2, 3))).amax(1).view(-1, 1, 1, 1)
            clear = field.new_tensor([0, 0, 0, 1]).view(4, 1, 1)
            field = torch.where(contrast < 0.5 / 255, clear, field)
        maps = {
            "rough": torch.where(weight > 0, rough.transmission, 0),
            "selection": weight > 0,
            "airlight_pixels": torch.zeros_like(weight),
            **rough.maps,
        }
        return Plan(rough.airlight, field, self._curve(photo, rough.airlight, field), maps)

    def _curve(self, photo: Tensor, airlight: Tensor, field: Tensor) -> Tensor | None:
        tone, strength = self._settings["tone"], self._recovery["strength"]
        if tone == "none" and strength <= 1:
            return None
        plan = Plan(airlight, field, None, {})
        result = self._render(photo, plan)
        if tone == "none":  # give back half the brightness that the extra strength takes
            return brightening_curve(
                result, like=(result + self._render(photo, plan, strength=1)) / 2
            )
        return torch.lerp(identity_curve(photo), tone_curve(result, tone), strength).clamp(0, 1)

    def _render(self, hazy: Tensor, plan: Plan, **changes: float) -> Tensor:
        transmission = apply_coefficients(plan.field, hazy).clamp(max=1)
        clear = remove_haze(hazy, transmission, plan.airlight, **{**self._recovery, **changes})
        return clear.clamp(0, 1) if plan.curve is None else apply_curve(clear, plan.curve)

    def _estimate(self, images: Tensor, box: Box, plan: Plan) -> Estimate:
        content, size, t0 = images[(..., *box)], images.shape[-2:], self._settings["t0"]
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
