"""Keys of `evaluate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values as v
from hazelearn.settings.rules.common import each

SSIM_VARIANTS = ("gaussian", "uniform", "luma", "shrink")
PERCEPTUAL = ("lpips", "niqe", "brisque")
# Naming one of these is no mistake, though most are scored anyway.
_BUILT_IN = (
    *("scorecard", "detail", "untouched", "grain", "stain", "gloom", "flawed", "cast"),
    *("psnr", "ssim", "ciede2000", "hue_error", "saturation_error", "clipped"),
    *("fog_density", "fog_left"),
)
_FROM_A_DETECTOR = ("map", "map50", "boxes_gained", "boxes_lost")
_FURTHER_COLUMNS = ("transmission_error", "clear_kept", "seconds", "parameters", "multiply_adds")


def is_code(name: str) -> bool:
    return ":" in name or "." in name


def _unless_null(parser: v.Parser) -> v.Parser:
    """Unlike `optional`, take `none` for a name: it is that of a method."""
    return v.verbatim(lambda value: None if value in (None, "null") else parser(value))


def _metric(value: Any) -> str:
    name = v.text(value)
    if is_code(name):
        return name
    if name.lower() not in (*PERCEPTUAL, *_BUILT_IN):
        raise unknown("metric", name, [*PERCEPTUAL, *_BUILT_IN, "MODULE:NAME"])
    return name.lower()


def _column(value: Any) -> str:
    name = v.text(value)
    known = [*_BUILT_IN[1:], *_FROM_A_DETECTOR, *_FURTHER_COLUMNS, *PERCEPTUAL]
    if not is_code(name) and name.lower() not in known:
        raise unknown("column", name, known)
    return name if is_code(name) else name.lower()


def _renames(value: Any) -> dict[str, str]:
    renames = v.mapping(value)
    if any(isinstance(name, dict | list | None) for name in renames.values()):
        raise ValueError("give each class one name, as in classes.motorbike=motorcycle")
    return {key: str(name) for key, name in renames.items()}


def check_needs(settings: Mapping[str, Any]) -> None:
    """Refuse keys that would do nothing without another."""
    columns, detector = settings["columns"], settings["detector"]
    for name in columns:
        if (name in PERCEPTUAL or is_code(name)) and name not in settings["metrics"]:
            raise UsageError(f"the column {name} is not scored. Add it to metrics= too.")
    if not detector and (settings["classes"] or set(columns) & set(_FROM_A_DETECTOR)):
        raise UsageError("classes= and the columns of mAP need a detector. Set detector=NAME.")
    if detector and (settings["clear"] or settings["kept_photos"]):
        raise UsageError(
            "detector= scores boxes, not clear photos. Leave clear= and kept_photos= out."
        )


def check_sources(settings: Mapping[str, Any]) -> Path:
    """Refuse anything but `data` alone, or `hazy` with or without `clear`. Return the former."""
    data, hazy, clear = (settings[key] for key in ("data", "hazy", "clear"))
    if data and (hazy or clear):
        raise UsageError("give either data=DIR, or hazy=DIR clear=DIR, but not both.")
    if not (data or hazy):
        raise UsageError(
            "evaluate needs data=DIR, or hazy=DIR clear=DIR. See hazelearn evaluate --help."
        )
    if hazy and clear and hazy.resolve() == clear.resolve():
        raise UsageError(f"hazy= and clear= are the same. If it holds both, set data={hazy}.")
    return Path(data or hazy)


RULES: dict[str, v.Parser] = {
    "data": _unless_null(v.path),
    **each("baseline split detector", _unless_null(v.text)),
    **each("report save_images", v.flag),
    "kept_photos": v.whole(0),
    "ssim": v.choice(*SSIM_VARIANTS),
    "fade": lambda value: value if value == "auto" else v.flag(value),
    "methods": v.listed(v.text),
    "metrics": v.listed(_metric, empty=True),
    "columns": v.listed(_column, empty=True),
    "classes": _renames,
    "kept_sets": v.listed(str, empty=True),
    **each("options custom", v.mapping),
}
