"""Working through a job's items over all ranks, where one bad file must not stop the rest."""

from collections.abc import Callable, Sequence
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeVar

from hazelearn.errors import InputError, UsageError
from hazelearn.runtime.overlap import overlapped
from hazelearn.runtime.run import Run

T = TypeVar("T")


def failure(error: Exception, file: object) -> str:
    """Word whatever went wrong with one file. A wrong request is raised, as it would fail all."""
    if isinstance(error, UsageError):
        raise error
    if isinstance(error, InputError):
        return str(error)
    reason = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, MemoryError) or "allocate" in reason:  # as torch words it
        return f"{file} does not fit in memory. Shrink it, or free some."
    if isinstance(error, OSError):
        return f"cannot process {file}: {reason}. Check the names, free space and permissions."
    last = extract_tb(error.__traceback__)[-1]
    return (
        f"{file} failed unexpectedly ({type(error).__name__} in {Path(last.filename).name}, line "
        f"{last.lineno}: {reason}). Convert it to another format, and please report this."
    )


def _file_of(item: Any) -> object:
    """Find the file that an item is about: the item itself, or its first path at any depth."""
    if isinstance(item, tuple):
        return next((file for file in map(_file_of, item) if isinstance(file, Path)), item)
    return item


def attempt_each(
    run: Run, task: str, work: Callable[[T], object], items: Sequence[T], threads: int
) -> dict[int, str]:
    """Do this rank's share. Return, by index, why items failed on any rank."""
    mine, failed = run.cluster.share(range(len(items))), []
    run.observer.begin(task, len(mine))
    for index, future in overlapped(lambda index: work(items[index]), mine, threads, run.device):
        try:
            future.result()
        except Exception as error:
            failed.append((index, failure(error, _file_of(items[index]))))
            run.fail(failed[-1][1])
        run.observer.advance()
    run.pool_failures()
    return dict(run.cluster.gather(failed))
