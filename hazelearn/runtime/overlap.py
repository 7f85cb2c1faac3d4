"""Running items side by side, so that one's decoding overlaps with another's computing."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import torch

T = TypeVar("T")
R = TypeVar("R")

_BUDGET = 50_000_000  # pixels in flight; a larger photo runs alone


class PixelBudget:
    """Keeps several large photos from being in memory at once."""

    def __init__(self) -> None:
        self.used, self.changed = 0, threading.Condition()

    @contextmanager
    def holding(self, pixels: int) -> Iterator[None]:
        with self.changed:
            self.changed.wait_for(lambda: self.used == 0 or self.used + pixels <= _BUDGET)
            self.used += pixels
        try:
            yield
        finally:
            with self.changed:
                self.used -= pixels
                self.changed.notify_all()


@contextmanager
def one_thread_each() -> Iterator[int]:
    """Yield how many threads there are to share out, and keep each operator to one meanwhile.

    Sums then run in one order, so files do not depend on the number of cores or ranks.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # for the whole process, which a command has to itself
    try:
        yield min(threads, os.cpu_count() or 1, 8)
    finally:
        torch.set_num_threads(threads)


def _done_here(work: Callable[[T], R], item: T) -> Future[R]:
    future: Future[R] = Future()
    try:
        future.set_result(work(item))
    except Exception as error:
        future.set_exception(error)
    return future


def overlapped(
    work: Callable[[T], R], items: Iterable[T], threads: int, device: torch.device | None = None
) -> Iterator[tuple[T, Future[R]]]:
    """Yield each item with its future, in order, working only a few items ahead.

    Work that uses an accelerator, given as `device`, stays on the calling thread: MPS crashes
    when two threads use it, and a new thread does not inherit the rank's CUDA device.
    """
    if device is not None and device.type != "cpu":
        yield from ((item, _done_here(work, item)) for item in items)
        return
    pending: deque[tuple[T, Future[R]]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append((item, pool.submit(work, item)))
            if len(pending) > threads:
                yield pending.popleft()
        while pending:
            yield pending.popleft()
    finally:
        pool.shutdown(cancel_futures=True)
