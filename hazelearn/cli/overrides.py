"""Turning what a person types into overrides that Hydra reads as they were meant."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hazelearn.cli.config_files import Numeral, read_config
from hazelearn.cli.groups import GROUPS, with_choices, with_own_code
from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values
from hazelearn.settings.bundled import group
from hazelearn.settings.entries import option_names
from hazelearn.settings.jobs import DEFAULT_MODEL, job_defaults
from hazelearn.settings.rules import RULES

_TEXT_KEYS = {"folder", "callable", *(k for k, rule in RULES.items() if values.is_verbatim(rule))}
_SWEPT_KEYS = ("weather", "network")  # mostly names, which a sweep lists with commas
# What Hydra should read itself: words, numbers, lists and mappings, or a sweep over them.
_PLAIN_VALUE = re.compile(
    r"[\w.+, -]*|'.*'|\".*\"|[\[{].*[\]}]|(range|choice)\(.*\)|\$\{.*\}", re.ASCII
)
_FLAGS = (
    *("--multirun", "-m", "--cfg", "-c", "--resolve", "--package", "-p", "--info", "-i"),
    *("--run", "-r", "--hydra-help"),
)
_FLAG_VALUES = ("--cfg", "-c", "--package", "-p", "--info", "-i")
_FILE_FLAGS = {
    "--config": "file",
    **dict.fromkeys(("--config-name", "-cn"), "name"),
    **dict.fromkeys(("--config-path", "-cp", "--config-dir", "-cd"), "folder"),
}


def quoted(text: str) -> str:
    """Quote text so that Hydra's grammar and OmegaConf's interpolation both give it back."""
    text = re.sub(r"(\\*)\$\{", lambda match: 2 * match[1] + r"\${", text)
    text = re.sub(r"(\\*)('|\Z)", lambda match: 2 * match[1] + "\\'" * bool(match[2]), text)
    return f"'{text}'"


def _is_foreign(key: str) -> bool:
    """Say whether a key is an argument of someone else's code, where depth=4 is a number."""
    return bool({"args", "optimizer", "schedule"} & set(key.split(".")[:-1]))


def _is_text(key: str, value: str) -> bool:
    name = key.split(".")[-1]
    if _is_foreign(key):
        return not _PLAIN_VALUE.fullmatch(value)
    if key in _SWEPT_KEYS:
        names = r"[A-Za-z_][\w.:,-]*" + r"|[\w./-]+\.py:[\w./:,-]+" * (key == "network")
        return not re.fullmatch(names, value, re.ASCII)
    if key in GROUPS:
        return ".py:" in value
    return name in _TEXT_KEYS and not key.startswith("hydra")


def _literal(value: Any, *, numerals: bool) -> str:
    if isinstance(value, list):
        return f"[{','.join(_literal(item, numerals=numerals) for item in value)}]"
    if numerals and isinstance(value, Numeral):
        return str(value)
    return (
        json.dumps(value) if value is None or isinstance(value, int | float) else quoted(str(value))
    )


def _from_file(file: Path, typed: Mapping[str, str]) -> dict[str, str]:
    found = {}
    for key, value in values.flattened(with_choices(read_config(file), typed)).items():
        if value == {}:
            continue
        if key == "model" or key in GROUPS:
            found[key] = str(value)
        elif _is_foreign(key) or value is None or not _is_text(key, str(value)):
            found[key] = _literal(value, numerals=_is_foreign(key))
        else:
            found[key] = quoted(str(value))
    return found


def _typed_value(key: str, value: str) -> str:
    if value == "null" or not _is_text(key, value):
        return re.sub(r"\s*,\s*", ",", value)
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" and not Path(value).exists():
        value = value[1:-1]  # already quoted, out of Hydra habit
    return quoted(value)


def _placed(job: str, key: str, known: Mapping[str, Any]) -> str:
    """Check a key, and return the form of it that Hydra accepts."""
    head = key.split(".")[0]
    is_open = isinstance(known.get(head), dict)  # it takes keys that its default lacks
    if key.startswith(("hydra/", "hydra.")) or (key in known and (key in GROUPS or not is_open)):
        return key
    if is_open:
        return f"++{key}"
    if job == "evaluate" and key in option_names():
        return f"++options.{key}"
    if job == "train":
        owners = [f"model={m}" for m in group("model") if head in job_defaults(job, m)]
        if owners and head not in known:
            raise UsageError(
                f"{key} is a key of {' or '.join(owners)}. Add that, or leave {key} out."
            )
    raise unknown(f"key of {job}", key, [*known, *(sorted(option_names()) * (job == "evaluate"))])


def translate(job: str, arguments: list[str]) -> tuple[list[str], list[str]]:
    """Return Hydra's flags and its overrides. A config file's values come before typed ones."""
    flags, typed, adding, source = list[str](), {}, set(), {}
    words = iter(arguments)
    for word in words:
        key, equals, value = word.partition("=")
        if key in _FILE_FLAGS:
            source[_FILE_FLAGS[key]] = value if equals else next(words, "")
        elif key in _FLAGS or (not equals and flags[-1:] and flags[-1] in _FLAG_VALUES):
            flags.append(word)
        elif word.startswith("-"):
            if key.lstrip("-") in job_defaults(job):
                raise UsageError(f"{job} takes KEY=VALUE. Write {key.lstrip('-')}=VALUE.")
            raise unknown("flag", key, [*_FLAGS, *_FILE_FLAGS])
        elif not equals:
            raise UsageError(f"{job} takes KEY=VALUE, not {word!r}. Quote a value that has spaces.")
        else:
            typed[key.lstrip("+")] = _typed_value(key.lstrip("+"), value)
            adding.update([key.lstrip("+")] * key.startswith("+hydra"))
    if source:
        name = source.get("name", job)
        name += ".yaml" * (not name.endswith((".yaml", ".yml")))
        file = values.path(source.get("file") or Path(source.get("folder", ""), name))
        typed = {**_from_file(file, typed), **typed}
    known: dict[str, Any] = {}
    for model in typed.get("model", DEFAULT_MODEL).split(","):
        known |= job_defaults(job, model)
    if GROUPS.keys() <= known.keys():
        typed = with_own_code(typed)
    return flags, ["+" * (k in adding) + f"{_placed(job, k, known)}={v}" for k, v in typed.items()]
