"""Compiling a loop, and running it over strips of rows on all cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import torch

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_INNER_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "forceinline": True,  # a call would copy the description of every array
    "fastmath": {"nnan", "ninf", "nsz", "contract", "reassoc"},  # dividing beats estimating 1 / x
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. Threads are ours, since numba's own do not survive a fork."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step of a kernel. It may not allocate, so its arrays' references go uncounted."""
    return numba.njit(**_OPTIONS | _INNER_OPTIONS)(function)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"hazelearn-{process}")


def over_strips(work: Callable[[int, int], object], rows: int, step: int | None = None) -> None:
    """Call work(start, stop) for all rows. Without a step, each thread gets one strip."""
    threads = torch.get_num_threads()
    height = max(1, -(-rows // threads) if step is None else step)
    starts = iter(range(0, rows, height))

    def drain() -> None:
        for start in starts:
            work(start, min(start + height, rows))

    helpers = min(threads, -(-rows // height)) - 1
    futures = [_pool(os.getpid()).submit(drain) for _ in range(helpers)]
    drain()
    for future in futures:
        future.result()
