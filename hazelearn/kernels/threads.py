"""Keeping torch's small work on the calling thread.

After a parallel step, OpenMP's idle threads spin for milliseconds on the very cores that the next
strips of pixels need, and a process that is forked later waits for them for ever.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# These hold for one thread, where torch.set_num_threads also limits all that start meanwhile.
_TORCH = ctypes.CDLL(torch._C.__file__)
_set_openmp = getattr(_TORCH, "omp_set_num_threads", lambda threads: None)
_swap_mkl = getattr(_TORCH, "MKL_Set_Num_Threads_Local", lambda threads: 0)
_outside = threading.local()


def thread_count() -> int:
    """Say how many threads our own loops may use: as many as torch had before `one_thread`."""
    return getattr(_outside, "threads", 0) or torch.get_num_threads()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit torch for the calling thread alone, where its build lets us."""
    threads, before = torch.get_num_threads(), getattr(_outside, "threads", 0)
    _outside.threads = before or threads
    _set_openmp(1)
    for_mkl = _swap_mkl(1)
    try:
        yield
    finally:
        _outside.threads = before
        _set_openmp(threads)
        _swap_mkl(for_mkl)
