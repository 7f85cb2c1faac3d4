"""The configs and weights that ship with the package."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from hazelearn.settings import constants


@cache
def bundled(folder: str) -> Path:
    """Return `conf` or `models`: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def constant(name: str) -> Any:
    return getattr(constants, name)


def config_text(name: str) -> str:
    """Return conf/NAME.yaml with its constants filled in."""
    text = (bundled("conf") / f"{name}.yaml").read_text(encoding="utf-8")
    return re.sub(r"\$\{constant:(\w+)\}", lambda match: str(constant(match[1])), text)


@cache
def _parsed(name: str) -> dict[str, Any]:
    return yaml.safe_load(config_text(name)) or {}


def defaults(name: str) -> dict[str, Any]:
    """Read conf/NAME.yaml without Hydra, which would cost every Python caller its start-up."""
    own = dict(_parsed(name))
    for entry in own.pop("defaults", ()):
        for folder, choice in entry.items() if isinstance(entry, dict) else ():
            if folder.startswith("/"):  # a group that fills the key of its own name
                own[folder[1:]] = defaults(f"{folder[1:]}/{choice}")
    parent = own.pop("extends", None)
    return {**defaults(f"method/{parent}"), **own} if parent else own


@cache
def group(name: str) -> tuple[str, ...]:
    """List the choices in a folder of conf/."""
    return tuple(sorted(path.stem for path in (bundled("conf") / name).glob("*.yaml")))
