"""The loss, the optimiser and the schedule of `train model=network`."""

from typing import Any

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values as v
from hazelearn.settings.bundled import defaults, group

CUSTOM = "custom"  # the choice in each group that starts empty
TERMS = ("l1", "charbonnier", "mse", "ssim", "fft", "perceptual")
BACKBONE = "timm/resnet18.a1_in1k"  # of the perceptual term, unless loss.backbone names another

_WEIGHT, _SHARE = v.number(0), v.number(0, 1)
_OWN_TERM = {"callable": v.text, "weight": _WEIGHT, "args": v.mapping}
_SCHEDULE = {"warm_up": _SHARE, "final": _SHARE, "factor": _SHARE, "at": v.listed(_SHARE)}


def _parsed(key: str, parser: v.Parser, value: Any) -> Any:
    try:
        return parser(value)
    except ValueError as error:
        raise UsageError(f"{key}={value} is not valid: {error}.") from None


def _own_term(name: str, term: dict[str, Any]) -> dict[str, Any]:
    for key in term.keys() - _OWN_TERM.keys():
        raise unknown(f"key of {name}", key, _OWN_TERM)
    if "callable" not in term:
        raise UsageError(f"{name} needs loss.{name}.callable=MODULE:NAME.")
    whole = {"weight": 1, "args": {}, **term}
    return {key: _parsed(f"{name}.{key}", parser, whole[key]) for key, parser in _OWN_TERM.items()}


def loss_terms(value: Any) -> dict[str, Any]:
    """Map each term that counts to its weight, or to `callable`, `weight` and `args`.

    The perceptual term has `weight` and `backbone`.
    """
    given, terms = v.mapping(value), {}
    named = not isinstance(given.get("backbone", {}), dict)
    backbone = _parsed("backbone", v.text, given.pop("backbone")) if named else BACKBONE
    for name, term in given.items():
        if name in TERMS and not (isinstance(term, dict) and "callable" in term):
            weight = _parsed(name, _WEIGHT, term)
            parsed = {"weight": weight, "backbone": backbone} if name == "perceptual" else weight
        elif isinstance(term, dict):
            parsed = _own_term(name, term)
            weight = parsed["weight"]
        else:
            raise unknown("term", name, [*TERMS, "backbone"])
        if weight:
            terms[name] = parsed
    if named and "perceptual" not in given:
        raise UsageError("loss.backbone serves the perceptual term. Add loss.perceptual=0.04.")
    if not terms:
        raise UsageError("no term has a weight above 0. Give one, as in loss.l1=1.")
    return terms


def _named(kind: str, value: Any) -> dict[str, Any]:
    settings, known = v.mapping(value), [name for name in group(kind) if name != CUSTOM]
    name = str(settings.get("name"))
    if name not in known and ":" not in name:
        raise unknown(kind, name, [*known, "MODULE:NAME"])
    return settings


def optimizer_settings(value: Any) -> dict[str, Any]:
    settings = _named("optimizer", value)
    if "lr" in settings:
        raise UsageError("give the rate as learning_rate=, not optimizer.lr=.")
    return settings


def schedule_settings(value: Any) -> dict[str, Any]:
    settings = _named("schedule", value)
    own = ":" in settings["name"]
    known = defaults(f"schedule/{CUSTOM if own else settings['name']}")
    for key in () if own else settings.keys() - known.keys():
        raise unknown(f"key of {settings['name']}", key, known)
    settings = {**known, **settings}
    return settings | {k: _parsed(k, _SCHEDULE[k], settings[k]) for k in known if k != "name"}
