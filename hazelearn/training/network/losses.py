"""Losses between a network's result and its target, and weighted sums of them."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.metrics.fidelity import ssim
from hazelearn.settings.imports import named_object

Term = Callable[[Tensor, Tensor], Tensor]

_CHARBONNIER_KNEE = 1e-3  # errors well below it count as squared, those above as absolute


def l1(result: Tensor, target: Tensor) -> Tensor:
    return (result - target).abs().mean()


def mse(result: Tensor, target: Tensor) -> Tensor:
    return (result - target).square().mean()


def charbonnier(result: Tensor, target: Tensor) -> Tensor:
    return ((result - target).square() + _CHARBONNIER_KNEE**2).sqrt().mean()


def dissimilarity(result: Tensor, target: Tensor) -> Tensor:
    """Return 1 - SSIM of the clamped result. Clamped pixels keep their gradient."""
    return 1 - ssim(result.detach().clamp(0, 1) + (result - result.detach()), target).mean()


_TERMS: dict[str, Term] = {"l1": l1, "mse": mse, "charbonnier": charbonnier, "ssim": dissimilarity}


def _own_term(name: str, args: Mapping[str, Any], device: torch.device) -> Term:
    found = named_object(name)
    try:
        term: Any = found(**args) if inspect.isclass(found) else found
    except Exception as error:
        raise UsageError(f"cannot build the loss {name}: {error}. Check its args.") from error
    if isinstance(term, nn.Module):
        term.to(device).requires_grad_(False)
    return term if inspect.isclass(found) else partial(term, **args)


class WeightedLoss:
    """The sum that `settings.recipes.loss_terms` describes.

    >>> loss = WeightedLoss({"l1": 1, "mse": 2}, torch.device("cpu"))
    >>> loss(torch.zeros(1, 3, 2, 2), torch.full((1, 3, 2, 2), 0.5))
    tensor(1.)
    """

    def __init__(self, terms: Mapping[str, Any], device: torch.device) -> None:
        self.terms: dict[str, tuple[float, Term]] = {
            name: (term, _TERMS[name])
            if name in _TERMS
            else (term["weight"], _own_term(term["callable"], term["args"], device))
            for name, term in terms.items()
        }

    def __call__(self, result: Tensor, target: Tensor) -> Tensor:
        if not result.isfinite().all():  # a term might raise on it, or clamp it out of sight
            return result.mean() * torch.nan
        parts = [weight * term(result, target).mean() for weight, term in self.terms.values()]
        return torch.stack(parts).sum()

    def check(self, target: Tensor) -> None:
        """Refuse a term that fails on such a batch, or that could teach the network nothing."""
        for name, (_, term) in self.terms.items():
            try:
                value = term((1 - target).requires_grad_(), target)
            except Exception as error:
                raise UsageError(
                    f"the loss term {name} fails on a result and a target of shape "
                    f"{tuple(target.shape)}: {error}"
                ) from error
            if not (isinstance(value, Tensor) and value.requires_grad):
                raise UsageError(
                    f"the loss term {name} has no gradient. It must return a tensor that torch "
                    "computed from the result, without .item(), .detach() or NumPy."
                )
