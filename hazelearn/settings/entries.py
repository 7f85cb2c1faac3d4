"""The rows of an evaluation: built-in methods, variants of them, and other people's."""

from collections.abc import Mapping, Sequence
from typing import Any

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values
from hazelearn.settings.bundled import group
from hazelearn.settings.constants import STRENGTH
from hazelearn.settings.methods import method_defaults, method_settings
from hazelearn.settings.rules import checked

_BASELINES = ("none", "levels", "uniform")
_OUTSIDE_RULES: dict[str, dict[str, values.Parser]] = {
    "folder": {"folder": values.path},
    "callable": {
        "callable": values.text,
        "input": values.choice("tensor", "array", "pil"),
        "args": values.mapping,
    },
}


def all_methods() -> list[str]:
    return [*_BASELINES, *(name for name in group("method") if name not in _BASELINES)]


def option_names() -> set[str]:
    """List every option that some method, with some refiner, accepts."""
    known = [method_defaults(method) for method in group("method")]
    known += [method_defaults("none", refiner) for refiner in group("refiner")]
    return {"strength", *(key for settings in known for key in settings)} - {"estimator"}


def _built_in(method: str, shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    accepted = {"strength", *method_defaults(method, {**shared, **own}.get("refiner"))}
    options = {**{key: value for key, value in shared.items() if key in accepted}, **own}
    strength = checked({"strength": options.pop("strength", STRENGTH)})
    settings = method_settings(method, options)
    del settings["estimator"]
    return {"method": method, **strength, **settings}


def _custom(name: str, entry: Any, shared: Mapping[str, Any]) -> dict[str, Any]:
    kinds = [k for k in ("method", *_OUTSIDE_RULES) if isinstance(entry, dict) and k in entry]
    if len(kinds) != 1:
        raise UsageError(f"custom.{name} needs exactly one of .method=, .folder= and .callable=.")
    if kinds == ["method"]:
        return _built_in(entry["method"], shared, {k: v for k, v in entry.items() if k != "method"})
    rules = _OUTSIDE_RULES[kinds[0]]
    for key in entry.keys() - rules.keys():
        raise unknown(f"key of custom.{name}", key, rules)
    return checked(entry, rules)


def resolve_entries(
    methods: Sequence[str], options: Mapping[str, Any], custom: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the complete settings of each row, in the table's order."""
    names = [name for given in methods for name in (all_methods() if given == "all" else [given])]
    for name in custom.keys() & {"all", *group("method")}:
        raise UsageError(f"custom.{name} would hide a built-in method. Give it another name.")
    entries = {}
    for name in dict.fromkeys([*names, *custom]):
        if name not in custom and name not in group("method"):
            raise unknown("method", name, [*all_methods(), *custom, "all"])
        entries[name] = _custom(name, custom.get(name, {"method": name}), options)
    accepted = {key for entry in entries.values() if "method" in entry for key in entry}
    for key in options.keys() - (accepted - {"method"}):
        raise unknown("option of these methods", key, sorted(accepted - {"method"}))
    return entries
