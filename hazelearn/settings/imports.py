"""Importing on use: a library that comes with an extra, or the user's own MODULE:NAME."""

import os
import pkgutil
import re
import sys
from contextlib import nullcontext
from importlib import import_module, invalidate_caches
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from hazelearn.errors import UsageError
from hazelearn.settings.generators import kept_generators
from hazelearn.settings.repositories import module_from_file


def optional_module(module: str, *, purpose: str, extra: str, package: str = "") -> ModuleType:
    """Import a library, or say how to install it. `package` is its name for pip, if different."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise UsageError(
            f"{purpose} needs {package}, from the extra `{extra}` ({error}). "
            f"Install it with: pip install {package}"
        ) from error


def named_file(name: str) -> Path | None:
    """Return the file in path/to/file.py:NAME, or None for MODULE:NAME."""
    module = name.rpartition(":")[0]
    return Path(module).expanduser().resolve() if module.endswith(".py") else None


def named_object(name: str) -> Any:
    """Return what MODULE:NAME or FILE.py:NAME names. Modules in this folder are found too."""
    file, (module, _, attribute) = named_file(name), name.rpartition(":")
    if name.endswith(".py") and os.path.isfile(name):
        raise UsageError(f"{name} is only the file. Add what to take from it, as in {name}:Net.")
    if file and not file.is_file():
        raise UsageError(f"cannot load {name}: {module} is not a file. Check the path.")
    if not file and "" not in sys.path:
        sys.path.append("")
    invalidate_caches()  # the file may be newer than Python's listing of its folder
    try:
        if file:
            return attrgetter(attribute)(module_from_file(file))
        with nullcontext() if module in sys.modules else kept_generators():
            return pkgutil.resolve_name(name)
    except SystemExit as error:
        raise UsageError(
            f"cannot load {name}: it exits when imported, as a script that reads its arguments "
            "does. Name the file that defines it."
        ) from error
    except Exception as error:
        remedy = "Give MODULE:NAME, importable from this folder, or path/to/file.py:NAME."
        if file:
            remedy = (
                "Install that." if isinstance(error, ModuleNotFoundError) else "Check the file."
            )
        reason = re.sub(r"_hazelearn_file_\d+[^' ]*\.", "", str(error))
        raise UsageError(f"cannot load {name}: {reason}. {remedy}") from error
