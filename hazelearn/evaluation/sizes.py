"""A network's size as papers give it: parameters, and multiply-adds for one 256x256 image."""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode

SIDE = 256


def network_size(name: str, network: nn.Module, run: Callable[[Tensor], Any]) -> dict[str, int]:
    """Count what `run` spends in convolutions, matrix products and attention."""
    weights = list(network.parameters())
    if not weights:
        return {}
    size = {"parameters": sum(weight.numel() for weight in weights)}
    image = torch.rand(1, 3, SIDE, SIDE, generator=torch.Generator().manual_seed(0))
    fused = torch.backends.mha.get_fastpath_enabled()
    torch.backends.mha.set_fastpath_enabled(False)  # the counter cannot see into fused attention
    try:
        with torch.no_grad(), sdpa_kernel(SDPBackend.MATH), FlopCounterMode(display=False) as flops:
            run(image.to(weights[0].device))
    except Exception as error:
        warnings.warn(f"{name} has no count of multiply-adds: {error!r}.", stacklevel=2)
        return size
    finally:
        torch.backends.mha.set_fastpath_enabled(fused)
    return {**size, "multiply_adds": flops.get_total_flops() // 2}
