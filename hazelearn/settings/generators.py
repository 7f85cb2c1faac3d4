"""Running other people's code, which often sets seeds, without disturbing the caller's."""

import copy
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# Two threads that overlapped would each put back the other's state.
_ONE_AT_A_TIME = threading.RLock()


def _keep_torch(torch: Any, restore: ExitStack) -> None:
    restore.callback(torch.set_rng_state, torch.get_rng_state())
    if torch.backends.mps.is_available():
        restore.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
    for gpus in (torch.cuda, torch.xpu):
        if gpus.is_initialized():
            restore.callback(gpus.set_rng_state_all, gpus.get_rng_state_all())
        elif queue := getattr(gpus, "_lazy_seed_tracker", None):
            # Reading the state would start the GPU. Until then, seeds wait in this queue.
            restore.callback(vars(queue).update, copy.copy(vars(queue)))


@contextmanager
def kept_generators() -> Iterator[None]:
    """Put back Python's, NumPy's and torch's global generators, on the CPU and on every GPU."""
    with _ONE_AT_A_TIME, ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        if numpy := sys.modules.get("numpy"):
            restore.callback(numpy.random.set_state, numpy.random.get_state(legacy=False))
        if torch := sys.modules.get("torch"):
            _keep_torch(torch, restore)
        yield
