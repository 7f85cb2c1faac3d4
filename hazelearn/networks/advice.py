"""Telling why someone's network failed, with a remedy only where it fits."""

import re
from collections.abc import Callable

import torch
from torch import Tensor

from hazelearn.ops.tracing import readable

_ROUND_SIDE = 256  # a multiple of every usual stride and window
_WRAPPER = "Write a wrapper that makes its input from RGB, as docs/networks.md shows"


def out_of_memory(error: Exception) -> bool:
    known = isinstance(error, MemoryError | torch.OutOfMemoryError)
    return known or bool(re.search(r"(can't|cannot|to) allocate|out of memory", str(error)))


def _takes_a_round_size(network: Callable[[Tensor], Tensor], hazy: Tensor) -> bool:
    try:
        with torch.no_grad():
            network(hazy.new_full((len(hazy), 3, _ROUND_SIDE, _ROUND_SIDE), 0.5))
    except Exception:
        return False
    return True


def explained(error: Exception, network: Callable[[Tensor], Tensor], hazy: Tensor) -> str:
    """Word the error that a network raised on `hazy`. Its size is blamed only after a trial."""
    reason = str(error).strip().rstrip(".") or type(error).__name__
    if wanted := re.search(r"to have (\d+) channels, but got 3 ", reason):
        return f"it takes {wanted[1]} channels, not 3. {_WRAPPER}"
    if isinstance(error, TypeError) and re.search(r"forward\(\) missing", reason):
        return f"{reason}. {_WRAPPER}"
    advised = out_of_memory(error) or re.search(r"\b(multiple|range|output)=", reason)
    if not advised and readable(hazy) and _takes_a_round_size(network, hazy):
        return f"{reason}. It runs at {_ROUND_SIDE}x{_ROUND_SIDE}, so set multiple= to its stride"
    return reason
