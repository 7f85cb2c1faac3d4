"""The settings of `train`, `synthesize` and `evaluate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hazelearn.errors import UsageError
from hazelearn.settings.bundled import defaults
from hazelearn.settings.entries import resolve_entries
from hazelearn.settings.rules import HAZE_RULES, RULES, checked
from hazelearn.settings.rules.evaluation import check_needs, check_sources
from hazelearn.settings.values import flattened, path

MISSING = "???"
DEFAULT_MODEL = "prior"


def job_defaults(job: str, model: str = DEFAULT_MODEL) -> dict[str, Any]:
    if job != "train":
        return defaults(job)
    return {**defaults(f"model/{checked({'model': model})['model']}"), **defaults(job)}


def _with_folders_as_data(config: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the hazy= and clear= of a network's training into pairs whose `data` is the first."""
    rest = {key: value for key, value in config.items() if key != "hazy"}
    if not (config["hazy"] or config["clear"]):
        return rest
    if not (config["hazy"] and config["clear"]) or config["data"] != MISSING:
        raise UsageError("give either data=DIR, or both hazy=DIR and clear=DIR.")
    if not path(config["hazy"]).exists():
        raise UsageError(f"hazy={config['hazy']} does not exist. Check the path.")
    if path(config["hazy"]).resolve() == path(config["clear"]).resolve():
        raise UsageError("hazy= and clear= are the same. If it holds both, give it as data=.")
    return {**rest, "data": config["hazy"], "paired": True}


def job_settings(job: str, config: Mapping[str, Any]) -> dict[str, Any]:
    """Parse a complete configuration, catching all that can be caught before any work."""
    if job == "train" and str(config["data"]).lower() in ("none", "null"):  # as evaluate's may be
        config = {**config, "data": MISSING}
    if config.get("model") == "network":
        config = _with_folders_as_data(config)
    unset = [key for key, value in flattened(config).items() if value == MISSING]
    missing = [
        f"{key}={'MODULE:NAME' if key.endswith(('network', '.name')) else 'DIR'}" for key in unset
    ]
    if missing:
        raise UsageError(f"{job} needs {' and '.join(missing)}. See hazelearn {job} --help.")
    settings = checked(config, HAZE_RULES if job == "synthesize" else RULES)
    inputs = {k: file for k, file in settings.items() if isinstance(file, Path) and k != "out"}
    for key, file in inputs.items():
        if not file.exists():
            raise UsageError(f"{key}={file} does not exist. Check the path.")
        if file.resolve() == settings["out"].resolve():
            raise UsageError(f"results would land among the inputs in {key}=. Change out=.")
    if job == "evaluate":
        resolve_entries(settings["methods"], settings["options"], settings["custom"])
        check_sources(settings)
        check_needs(settings)
    return settings
