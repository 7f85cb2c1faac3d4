"""Losses between a network's result and its target, and weighted sums of them."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.metrics.fidelity import ssim
from hazelearn.networks.adapter import Outputs, padded
from hazelearn.settings.imports import named_object, optional_module
from hazelearn.settings.plugins import parameters

Term = Callable[..., Tensor]

_CHARBONNIER_KNEE = 1e-3  # errors well below it count as squared, those above as absolute
_PERCEPTUAL_STAGES = 3  # later ones describe what a picture shows more than how it looks


def mse(result: Tensor, target: Tensor) -> Tensor:
    # F.mse_loss rounds its gradient differently, so stored runs would not resume exactly.
    return (result - target).square().mean()


def charbonnier(result: Tensor, target: Tensor) -> Tensor:
    return ((result - target).square() + _CHARBONNIER_KNEE**2).sqrt().mean()


def dissimilarity(result: Tensor, target: Tensor) -> Tensor:
    """Return 1 - SSIM of the clamped result. Clamped pixels keep their gradient."""
    return 1 - ssim(result.detach().clamp(0, 1) + (result - result.detach()), target).mean()


def frequency(result: Tensor, target: Tensor) -> Tensor:
    """Return L1 over the real and imaginary parts of the unnormalised 2-D Fourier transforms."""
    return torch.view_as_real(torch.fft.fft2(result - target)).abs().mean()


class Perceptual(nn.Module):
    """L1 between the features of a pretrained timm model, averaged over its first stages."""

    def __init__(self, backbone: str) -> None:
        super().__init__()
        timm = optional_module("timm", purpose="the perceptual loss", extra="timm")
        source = "local-dir:" if os.path.isdir(backbone) else "hf-hub:" * ("/" in backbone)
        try:
            self.features = timm.create_model(
                backbone if ":" in backbone else source + backbone,
                pretrained=True,
                features_only=True,
                out_indices=tuple(range(_PERCEPTUAL_STAGES)),
            ).eval()
        except Exception as error:
            raise UsageError(
                f"cannot load the backbone {backbone} ({' '.join(str(error).split())[:200]}). "
                "Set loss.backbone= to a timm model's name on Hugging Face, or to its folder."
            ) from error

    def forward(self, result: Tensor, target: Tensor) -> Tensor:
        config = self.features.pretrained_cfg
        mean, std = (result.new_tensor(config[key]).view(3, 1, 1) for key in ("mean", "std"))
        stages = (self.features((image - mean) / std) for image in (result, target))
        return torch.stack(list(map(F.l1_loss, *stages))).mean()


_TERMS: dict[str, Term] = {
    "l1": F.l1_loss,
    "mse": mse,
    "charbonnier": charbonnier,
    "ssim": dissimilarity,
    "fft": frequency,
}


def _own_term(name: str, args: Mapping[str, Any], device: torch.device) -> Term:
    found = named_object(name)
    try:
        term: Any = found(**args) if inspect.isclass(found) else found
    except Exception as error:
        raise UsageError(f"cannot build the loss {name}: {error}. Check its args.") from error
    if isinstance(term, nn.Module):
        term.to(device).requires_grad_(False)
    return term if inspect.isclass(found) or not args else partial(term, **args)


def _term(name: str, given: Any, device: torch.device) -> tuple[float, Term]:
    if not isinstance(given, Mapping):
        return given, _TERMS[name]
    if "backbone" in given:
        return given["weight"], Perceptual(given["backbone"]).to(device).requires_grad_(False)
    return given["weight"], _own_term(given["callable"], given["args"], device)


class WeightedLoss:
    """The sum that `settings.recipes.loss_terms` describes, over the result and its smaller scales.

    A term with a parameter `outputs` is called once, and gets there all that the network returned.

    >>> loss = WeightedLoss({"l1": 1, "mse": 2}, torch.device("cpu"))
    >>> loss(Outputs(torch.zeros(1, 3, 2, 2), [], None), torch.full((1, 3, 2, 2), 0.5))
    tensor(1.)
    """

    def __init__(
        self,
        terms: Mapping[str, Any],
        device: torch.device,
        *,
        scale_weight: float = 1,
        multiple: int = 1,
    ) -> None:
        self.terms = {name: _term(name, given, device) for name, given in terms.items()}
        self.scale_weight, self.multiple = scale_weight, multiple
        self.seeing_all = {
            name
            for name, (_, term) in self.terms.items()
            if any(parameter.name == "outputs" for parameter in parameters(term)[2:])
        }

    def _parts(self, name: str, outputs: Outputs, target: Tensor) -> Sequence[Tensor]:
        weight, term = self.terms[name]
        if name in self.seeing_all:
            return [weight * term(outputs.result, target, outputs=outputs.returned).mean()]
        parts = [weight * term(outputs.result, target).mean()]
        for small in outputs.smaller if self.scale_weight else ():
            shrunk = F.interpolate(padded(target, self.multiple), small.shape[2:], mode="bilinear")
            parts.append(weight * self.scale_weight * term(small, shrunk).mean())
        return parts

    def __call__(self, outputs: Outputs, target: Tensor) -> Tensor:
        for picture in (outputs.result, *outputs.smaller * bool(self.scale_weight)):
            if not picture.isfinite().all():  # a term might raise on it, or clamp it out of sight
                return picture.mean() * torch.nan
        parts = [part for name in self.terms for part in self._parts(name, outputs, target)]
        return torch.stack(parts).sum()

    def check(self, outputs: Outputs, target: Tensor) -> None:
        """Refuse a term that fails on such a batch, or that could teach the network nothing."""
        if not outputs.result.isfinite().all():  # the loop reports that, if real crops do it too
            return
        for name in self.terms:
            try:
                learns = self._parts(name, outputs, target)[0].requires_grad
            except Exception as error:
                if not (isinstance(error, AttributeError) and error.name == "mean"):
                    sizes = [tuple(part.shape) for part in (outputs.result, *outputs.smaller)]
                    remedy = " If a scale is too small, raise crop=." * (len(sizes) > 1)
                    raise UsageError(
                        f"the loss term {name} fails on results of shape "
                        f"{', '.join(map(str, sizes))}: {str(error).rstrip('.')}.{remedy}"
                    ) from error
                learns = False  # it gave a plain number
            if not learns:
                raise UsageError(
                    f"the loss term {name} has no gradient. It must return a tensor that torch "
                    "computed from the result, without .item(), .detach() or NumPy."
                )
