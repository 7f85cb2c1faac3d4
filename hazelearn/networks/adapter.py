"""Making any network keep our conventions: any size, values in [0, 1], and one result."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from hazelearn.ops.resize import reduced
from hazelearn.ops.tracing import surely


def padded(image: Tensor, multiple: int) -> Tensor:
    """Mirror the bottom and right edges until both sides are multiples."""
    for dim in (-2, -1):
        side = image.shape[dim]
        if not surely(side % multiple == 0):
            places = torch.arange(reduced(side, multiple) * multiple, device=image.device)
            image = image.index_select(dim, (side - 1 - (places - side + 1).abs()).clamp(min=0))
    return image


def _described(value: Any) -> str:
    return str(tuple(value.shape)) if isinstance(value, Tensor) else type(value).__name__


def _leaves(value: Any) -> list[Any]:
    return [leaf for v in value for leaf in _leaves(v)] if type(value) in (list, tuple) else [value]


def _entries(outputs: Any) -> dict[Any, Any]:
    """Name a network's outputs by key or by index. Nested lists count as one long one."""
    if isinstance(outputs, Mapping):
        return dict(outputs)
    return dict(enumerate(_leaves(list(outputs) if isinstance(outputs, tuple) else outputs)))


def _is_shrunk(value: Any, like: Tensor) -> bool:
    """Say whether an output is a picture at a half, a third or less. An airlight's 1x1 is not."""
    if not (isinstance(value, Tensor) and value.ndim == 4 and value.shape[:2] == like.shape[:2]):
        return False
    factor = round(like.shape[2] / max(1, value.shape[2]))
    sides = zip(value.shape[2:], like.shape[2:], strict=True)
    return factor > 1 and all(side > 1 and abs(whole / factor - side) < 1 for side, whole in sides)


def _chosen(outputs: Any, like: Tensor, output: int | str | None) -> Any:
    """Pick the result from among a network's outputs."""
    entries = _entries(outputs)
    listing = ", ".join(f"{key}: {_described(value)}" for key, value in entries.items())
    if output is not None:
        key = len(entries) + output if isinstance(output, int) and output < 0 else output
        if key not in entries:
            raise ValueError(f"it has no output={output}. Choose among its outputs ({listing})")
        return entries[key]
    if len(entries) == 1:
        return next(iter(entries.values()))
    fitting = [key for key, value in entries.items() if getattr(value, "shape", 0) == like.shape]
    if not fitting:
        raise ValueError(f"none of its outputs ({listing}) has the shape {_described(like)}")
    # By custom a list holds the stages in order, and a tuple the result and then its by-products.
    key = fitting[-1] if isinstance(outputs, list) else fitting[0]
    if len(fitting) > 1:
        warnings.warn(
            f"the network's outputs {', '.join(map(str, fitting))} could each be the result; "
            f"using {key}. Set output= to choose.",
            stacklevel=2,
        )
    return entries[key]


class Outputs(NamedTuple):
    """`smaller` are the result's versions at other scales, which cover the padded image."""

    result: Tensor
    smaller: list[Tensor]
    returned: Any


class Adapted(nn.Module):
    """Runs a network on (B, 3, H, W) images in [0, 1] of any size, with gradients, unclamped.

    `range` is what the network takes for black and white, and `output_range` what it gives, if
    that differs. `mean` and `std` then normalise the input alone. `output` is the result's index
    or key, where there are several.
    """

    def __init__(
        self,
        network: Callable[[Tensor], Any],
        *,
        multiple: int | None = None,
        range: tuple[float, float] | None = None,
        output_range: tuple[float, float] | None = None,
        output: int | str | None = None,
        mean: tuple[float, ...] | None = None,
        std: tuple[float, ...] | None = None,
    ) -> None:
        super().__init__()
        self.network, self.multiple, self.output = network, multiple or 1, output
        self.range = range or (0.0, 1.0)
        self.output_range = output_range or self.range
        self.mean, self.std = mean, std

    def forward(self, hazy: Tensor, *, every: bool = False) -> Any:
        """Return the result, or with `every` the `Outputs` that training needs."""
        low, high = self.range
        given = padded(hazy, self.multiple) * (high - low) + low  # a copy, which it may overwrite
        if self.mean:
            given = given - given.new_tensor(self.mean).view(3, 1, 1)
        if self.std:
            given = given / given.new_tensor(self.std).view(3, 1, 1)
        returned = self.network(given)
        result = _chosen(returned, given, self.output)
        if not isinstance(result, Tensor) or result.shape != given.shape:
            resized = isinstance(result, Tensor) and result.shape[:2] == given.shape[:2]
            raise ValueError(
                f"its result is {_described(result)}, not {_described(given)}. "
                + ("Set multiple= to its stride" if resized else "It must return RGB images")
            )
        low, high = self.output_range
        result = (result[..., : hazy.shape[2], : hazy.shape[3]] - low) / (high - low)
        if not every:
            return result
        smaller = [value for value in _entries(returned).values() if _is_shrunk(value, given)]
        return Outputs(
            result.float(), [(v.float() - low) / (high - low) for v in smaller], returned
        )
