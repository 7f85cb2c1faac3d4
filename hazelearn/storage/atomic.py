"""Writing files so that they appear whole or not at all."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hazelearn.errors import InputError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, and move it into place on success.

    Its name depends only on the target, so a rerun clears what a killed run left.
    """
    name = hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]
    partial = path.with_name(f".{name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. "
            "Check the free space and permissions, then run the command again."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomic(path: Path, content: bytes | str) -> None:
    # File names that are not valid UTF-8 end up in text, and must not stop the write.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with atomic_path(path) as partial:
        partial.write_bytes(data)
