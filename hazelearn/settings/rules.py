"""What each setting may be. A key means the same wherever it appears."""

import re
from collections.abc import Mapping
from typing import Any

from hazelearn.errors import UsageError
from hazelearn.settings import values as v
from hazelearn.settings.bundled import group

SSIM_VARIANTS = ("gaussian", "uniform", "luma", "shrink")
DEPTH_KINDS = ("depth", "disparity", "inverse", "relative")
DEPTH_PRESETS = ("nyu", "kitti", "cityscapes", "middlebury", "sceneflow")
PHOTO_FORMATS = ("jpg", "jpeg", "png", "tif", "tiff", "webp", "bmp", "avif", "heic", "heif")
VIDEO_FORMATS = ("mp4", "mov", "mkv", "m4v", "avi", "webm")

_SHARE, _POSITIVE = v.number(0, 1), v.number(0, above=True)
_FRACTION = v.number(0, 1, above=True)


def _device(value: Any) -> str:
    if not re.fullmatch(r"auto|cpu|mps|cuda(:\d+)?", str(value)):
        raise ValueError("give auto, cpu, cuda, cuda:N or mps")
    return str(value)


def _format(value: Any) -> str:
    return v.choice(*PHOTO_FORMATS, *VIDEO_FORMATS)(str(value).lower().lstrip("."))


def _each(keys: str, parser: v.Parser) -> dict[str, v.Parser]:
    return dict.fromkeys(keys.split(), parser)


RULES: dict[str, v.Parser] = {
    **_each("data images out", v.path),
    **_each("depth init", v.optional(v.path)),
    **_each("weights baseline depth_key", v.optional(v.text)),
    **_each("prior estimator", v.text),
    **_each("overwrite luminance linear guard use_gmm paired bfloat16 report", v.flag),
    **_each("edge_weights", v.flag),
    **_each("omega sky_tolerance saturation dark_margin noise patchiness tint", _SHARE),
    **_each("neutrality lift", _SHARE),
    **_each("t0 airlight_fraction dark_fraction most_spread gmm_weight", _FRACTION),
    **_each("eps floor learning_rate data_weight scattering", _POSITIVE),
    **_each("sigma tolerance smoothing", v.number(0)),
    **_each("components iterations patches steps batch_size checkpoint_every copies", v.whole(1)),
    **_each("max_pixels validation_examples lines", v.whole(1)),
    **_each("radius workers kept_photos", v.whole(0)),
    **_each("depth_scale", v.optional(_POSITIVE)),
    **_each("working_size grid", v.optional(v.whole(8))),
    "seed": v.whole(0, 2**32 - 1),
    "size": v.whole(8),
    "memory": v.number(1),
    "patch": v.whole(1, odd=True),
    "quality": v.whole(1, 100),
    "strength": v.number(0, 2),
    "held_out": v.number(0, 0.9),
    "airlight": v.optional(v.airlight),
    "device": _device,
    "format": v.optional(_format),
    "refiner": v.choice(*group("refiner")),
    "model": v.choice(*group("model")),
    "guide": v.choice("grey", "color"),
    "tone": v.choice("none", "equalize", "levels", "contrast"),
    "likelihood": v.choice("corrected", "printed"),
    "ssim": v.choice(*SSIM_VARIANTS),
    "fade": lambda value: value if value == "auto" else v.flag(value),
    "methods": v.listed(v.text),
    "kept_sets": v.listed(str, empty=True),
    **_each("options custom", v.mapping),
    "without": v.listed(v.choice("gmm", "extremes", "global"), empty=True),
    "depth_kind": v.optional(v.choice(*DEPTH_KINDS)),
    "depth_preset": v.optional(v.choice(*DEPTH_PRESETS)),
    "beta": v.optional(v.listed(v.or_span(v.number(0), v.number(0)))),
    "visibility": v.optional(v.listed(v.or_span(_POSITIVE, _POSITIVE))),
}
# In synthesis, `airlight` lists the lights to use.
HAZE_RULES = {**RULES, "airlight": v.listed(v.or_span(v.color, _FRACTION))}


def checked(settings: Mapping[str, Any], rules: Mapping[str, v.Parser] = RULES) -> dict[str, Any]:
    """Parse every value, or raise one line that names the key and what it takes."""
    parsed = {}
    for key, value in settings.items():
        try:
            parsed[key] = rules[key](value)
        except UsageError as error:
            raise UsageError(f"{key}: {error}") from None
        except ValueError as error:
            raise UsageError(f"{key}={value} is not valid: {error}.") from None
    return parsed
