"""The files that decide what a method does, so that a change in any of them is noticed."""

import ast
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import hazelearn
from hazelearn.datasets.folders import ANY_EXTENSION
from hazelearn.runtime.ledger import digest, fingerprint
from hazelearn.settings.discovery import find_files
from hazelearn.settings.imports import named_file
from hazelearn.settings.methods import weight_files
from hazelearn.settings.repositories import import_roots, loaded_files

_PACKAGE = Path(hazelearn.__file__).resolve().parent
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
# Files that code names in its own text are followed if they look like weights or settings.
_LOADED_BY_CODE = (
    *(".pth", ".pt", ".ckpt", ".safetensors", ".onnx", ".pkl", ".pk", ".bin", ".tar"),
    *(".npy", ".npz", ".h5", ".mat", ".yaml", ".yml"),
)

_imported: dict[Path, str] = {}  # the user's source files, as they were when this process ran them


def _short_name(file: Path) -> str:
    if "site-packages" in file.parts:
        return Path(*file.parts[file.parts.index("site-packages") :]).as_posix()
    here = Path.cwd().resolve()
    return (file.relative_to(here) if here in file.parents else file).as_posix()


def hashed(files: Iterable[Path]) -> dict[str, str]:
    """Map files to their SHA-256."""
    files = sorted({file.resolve() for file in files})
    return dict(zip(map(_short_name, files), fingerprint(files), strict=True))


@cache
def own_code() -> str:
    return digest(fingerprint(sorted(_PACKAGE.rglob("*.py"))))


def _is_installed(file: Path) -> bool:
    return _STANDARD_LIBRARY in file.parents or not {"site-packages", "dist-packages"}.isdisjoint(
        file.parts
    )


def _module_files(dotted: str, roots: Iterable[Path]) -> Iterator[Path]:
    """Yield what `import a.b.c` may run, without running it."""
    parts = dotted.split(".")
    for root in roots:
        top = os.path.join(root, parts[0])
        regular = os.path.isfile(f"{top}.py") or os.path.isfile(f"{top}/__init__.py")
        if not (regular or os.path.isdir(top)):
            continue
        for path in (root.joinpath(*parts[: n + 1]) for n in range(len(parts))):
            for file in (Path(f"{path}.py"), path / "__init__.py"):
                if os.path.isfile(file):
                    yield file.resolve()
        if regular:  # it hides those on the later paths
            return


def _mentioned(file: Path, roots: list[Path]) -> Iterator[Path]:
    """Yield the modules that a source file imports, and the weights that it names."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return  # so it was never imported
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(alias.name, roots)
        elif isinstance(node, ast.ImportFrom):
            starts = list(file.parents)[node.level - 1 : node.level] if node.level else roots
            for alias in node.names:
                yield from _module_files(f"{node.module or ''}.{alias.name}".lstrip("."), starts)
        elif isinstance(node, ast.Constant) and str(node.value).endswith(_LOADED_BY_CODE):
            places = (Path(str(node.value)), file.parent / str(node.value))
            yield from (place.resolve() for place in places if os.path.isfile(place))


def source_files(name: str) -> set[Path]:
    """Find the file behind MODULE:NAME or FILE.py:NAME, and all of the user's own that it leads to.

    Of an installed library, only the files that are named count.
    """
    roots = [Path(entry) for entry in dict.fromkeys([*sys.path, ""])]
    if named := named_file(name):
        roots = [*import_roots(named), *roots]
        found = {file.resolve() for file in loaded_files(named)}
    else:
        module = name.partition(":")[0]
        found = set(_module_files(module, roots))
        if source := getattr(sys.modules.get(module), "__file__", None):
            found.add(Path(source).resolve())
    found = {file for file in found if _PACKAGE not in file.parents}
    pending = [file for file in found if not _is_installed(file)]
    while pending:
        file = pending.pop()
        if file.suffix != ".py":
            continue
        if not named:  # a named file and its imports notice edits themselves
            _imported[file] = fingerprint([file])[0]
        further = set(_mentioned(file, roots))
        if file.name == "__init__.py":  # a package may import its modules by scanning for them
            further.update(path.resolve() for path in file.parent.glob("*.py"))
        further = {f for f in further - found if not (_is_installed(f) or _PACKAGE in f.parents)}
        found |= further
        pending += further
    return found


def forget_changed_code() -> None:
    """Have the user's modules imported afresh if one was edited since an earlier run here."""
    if all(file.is_file() and fingerprint([file]) == [was] for file, was in _imported.items()):
        return
    sources = {str(file) for file in _imported}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        own = isinstance(file, str) and "site-packages" not in file and name != "__main__"
        if own and os.path.realpath(str(file)) in sources:
            del sys.modules[name]
    _imported.clear()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield os.path.expanduser(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _named_files(arguments: Any, out: Path) -> Iterator[Path]:
    for text in _texts(arguments):
        if os.path.isfile(text):
            yield Path(text)
        elif os.path.isdir(text) and not Path.cwd().resolve().is_relative_to(Path(text).resolve()):
            files = find_files(Path(text), ANY_EXTENSION, skip=[out])
            yield from (file for file in files if file.is_file() and file.suffix != ".pyc")


def weight_hashes(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, str]]:
    files = {name: weight_files(entry) for name, entry in entries.items()}
    return {
        name: dict(zip((file.name for file in found), fingerprint(found), strict=True))
        for name, found in files.items()
        if found
    }


def file_hashes(entries: Mapping[str, Mapping[str, Any]], out: Path) -> dict[str, dict[str, str]]:
    """Hash the source of each entry that is not ours, and every file that its arguments name."""
    found = {}
    for name, entry in entries.items():
        if "callable" in entry:
            code, arguments = entry["callable"] or "", entry.get("args")
        elif ":" in entry.get("method", ""):
            code, arguments = entry["method"], {**entry, "refiner": None, "tone": None}
        else:
            continue
        if files := hashed([*source_files(code), *_named_files(arguments, out)]):
            found[name] = files
    return found
