"""Compiling a loop, and running it over strips of rows on all cores."""

import gc
import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from hazelearn.kernels.threads import thread_count
from hazelearn.settings import constants

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # which would compile everything a second time
}
# Without allocation, references to arrays go uncounted. Dividing beats estimating 1 / x.
_LEAN: dict[str, Any] = _OPTIONS | {
    "_nrt": False,
    "fastmath": {"nnan", "ninf", "nsz", "contract", "reassoc"},
}
_INNER: dict[str, Any] = _LEAN | {"no_cpython_wrapper": True, "forceinline": True}


@cache
def _sources_digest() -> str:
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(constants.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def kernel(function: Callable[..., Any], options: dict[str, Any] = _OPTIONS) -> Callable[..., Any]:
    """Compile on first use. Threads are ours, since numba's own do not survive a fork."""
    # numba's cache watches only the function's own file, but is found by this name.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(**options)(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that allocates nothing."""
    return kernel(function, _LEAN)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step that allocates nothing. A call would copy the description of every array."""
    return numba.njit(**_INNER)(function)


def pasted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Paste a sequence of steps into its caller: a level of `inner` compiles all below it again."""
    return numba.njit(inline="always", **_LEAN)(function)


def announcing_compilation(say: Callable[[str], object]) -> AbstractContextManager[Any]:
    """Explain the wait for the first loop that is not in the cache, and shorten each.

    Only a command should use this, since it pauses the garbage collector meanwhile.
    """
    unsaid = ["Compiling for this processor. It takes some seconds, and is done once."]
    collecting: list[bool] = []

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if unsaid:
                say(unsaid.pop())
            collecting.append(gc.isenabled())
            gc.disable()

        def on_end(self, _: Any) -> None:
            if collecting.pop():
                gc.enable()

    return event.install_listener("numba:compile", Listener())


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"hazelearn-{process}")


def over_strips(work: Callable[[int, int], object], rows: int, step: int | None = None) -> None:
    """Call work(start, stop) for all rows. Without a step, each thread gets one strip."""
    threads = thread_count()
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
