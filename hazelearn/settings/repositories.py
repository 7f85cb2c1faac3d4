"""Importing a file from someone's repository, with the modules beside it that it imports.

Many repositories have a `models` or a `utils`. So each file's modules live in a package of their
own, which mirrors the file system, and its import statements are redirected there.
"""

import builtins
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from hazelearn.settings.generators import kept_generators

_TOP_MARKS = (".git", "setup.py", "pyproject.toml", "LICENSE")
_NEVER_THEIRS = {"hazelearn", "torch", "numpy", *sys.stdlib_module_names}


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


def import_roots(file: Path) -> list[Path]:
    """List where a file's absolute imports are looked up: its folder, up to the repository's top.

    Packages come last, since a script is seldom run from inside one.
    """
    roots = [file.parent]
    for folder in file.parent.parents:
        at_top = any((roots[-1] / mark).exists() for mark in _TOP_MARKS)
        if not _is_package(roots[-1]) and (at_top or folder in (Path.home(), folder.parent)):
            break
        roots.append(folder)
    theirs = (root for root in roots if not root.name.endswith("-packages"))  # not pip's
    return sorted(theirs, key=_is_package)


def _is_installed(name: str) -> bool:
    spec = PathFinder.find_spec(name)
    return bool(spec and spec.origin and "-packages" in spec.origin)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, repository: "_Repository") -> None:
        super().__init__(name, path)
        self.repository = repository

    def get_code(self, fullname: str) -> CodeType:  # no bytecode is read, or left in their folder
        source = self.repository.sources[Path(self.path)] = self.get_data(self.path)
        return self.source_to_code(source, self.path)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self.repository.importing}
        super().exec_module(module)


class _Repository:
    """One file and its own imports. It is also the finder of their modules."""

    def __init__(self, file: Path, name: str) -> None:
        self.file, self.name, self.roots = file, name, import_roots(file)
        self.sources: dict[Path, bytes] = {}
        self.path_before: list[str] | None = None  # sys.path, while the file is being loaded
        self.importlib = ModuleType("importlib")
        vars(self.importlib).update(
            __getattr__=lambda name: getattr(importlib, name), import_module=self.import_module
        )

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.name}.") else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        return spec

    def _module(self, path: Path, *, runs: bool) -> ModuleType:
        """Import a file or a folder by its path, whatever characters that holds."""
        if path == path.parent:
            name = self.name
        else:
            parent = self._module(path.parent, runs=runs and _is_package(path.parent))
            name = f"{parent.__name__}.{path.name.removesuffix('.py').replace('.', '_')}"
        if name not in sys.modules:
            source = str(path / "__init__.py" if path.is_dir() else path)
            loader = _Loader(name, source, self) if runs else None
            spec = spec_from_file_location(name, source, loader=loader) if runs else None
            spec = spec or ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(path)] if path.is_dir() else None
            module = sys.modules[name] = module_from_spec(spec)
            if loader:
                loader.exec_module(module)
            if path != path.parent:
                vars(parent).setdefault(name.rpartition(".")[2], module)
        return sys.modules[name]

    def _adopt_paths(self) -> None:
        """Take the folders that their code has put on sys.path for ours, and off it again."""
        for entry in list(sys.path) if self.path_before is not None else ():
            if entry not in (self.path_before or ()) and "-packages" not in str(entry):
                self.roots.insert(len(self.roots) * bool(sys.path.index(entry)), Path(entry))
                sys.path.remove(entry)

    def _home(self, name: str) -> str:
        """Return the prefix under which an absolute import is one of theirs, or else ""."""
        self._adopt_paths()
        top, _, rest = name.partition(".")
        for root in () if top in _NEVER_THEIRS else map(Path.resolve, self.roots):
            spec = PathFinder.find_spec(top, [str(root)])
            if spec is None or (rest and spec.submodule_search_locations is None):
                continue
            if spec.origin or (any((root / top).rglob("*.py")) and not _is_installed(top)):
                return f"{self._module(root, runs=_is_package(root)).__name__}."
        return ""

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        if name.startswith("."):
            return importlib.import_module(name, package and self._home(package) + package)
        return importlib.import_module(self._home(name) + name)

    def importing(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        home = "" if level else self._home(name)
        module = builtins.__import__(home + name, globals, locals, fromlist, level)
        if not (home or level) and self.path_before is not None:
            self.path_before = list(sys.path)  # what a library adds is its own affair
        if home and not fromlist:
            return sys.modules[home + name.partition(".")[0]]
        return self.importlib if module is importlib else module

    def _forget(self) -> None:
        for name in [name for name in sys.modules if name.partition(".")[0] == self.name]:
            del sys.modules[name]
        self.sources, self.roots = {}, import_roots(self.file)

    def load(self) -> ModuleType:
        if any(not f.is_file() or f.read_bytes() != was for f, was in self.sources.items()):
            self._forget()
        self.path_before = list(sys.path)
        try:
            is_init = self.file.name == "__init__.py"
            return self._module(self.file.parent if is_init else self.file, runs=True)
        except BaseException:
            self._forget()
            raise
        finally:
            self._adopt_paths()
            self.path_before = None


_repositories: dict[Path, _Repository] = {}


def module_from_file(file: Path) -> ModuleType:
    """Import a file once, and again whenever it or one of its own imports has been edited."""
    with kept_generators():
        if file not in _repositories:
            _repositories[file] = _Repository(file, f"_hazelearn_file_{len(_repositories)}")
            sys.meta_path.insert(0, _repositories[file])
        return _repositories[file].load()


def loaded_files(file: Path) -> set[Path]:
    """Import a file, and return it with all of its repository's sources that have run so far."""
    module_from_file(file)
    return set(_repositories[file].sources)
