"""Keeping small work on one thread.

After any parallel step, torch's and NumPy's idle threads spin for milliseconds, on the very cores
that the next strips of pixels need.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch


@contextmanager
def one_thread() -> Iterator[int]:
    """Keep torch to the calling thread, and yield how many it had."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield threads
    finally:
        torch.set_num_threads(threads)


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply matrices in torch, whose threads can be limited. NumPy's cannot."""
    return torch.mm(torch.from_numpy(left), torch.from_numpy(right)).numpy()
