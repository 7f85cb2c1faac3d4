"""Keys of `synthesize` and `AddHaze`."""

from hazelearn.settings import values as v
from hazelearn.settings.rules.common import FRACTION, POSITIVE, SHARE, each

DEPTH_KINDS = ("depth", "disparity", "inverse", "relative")
DEPTH_PRESETS = ("nyu", "kitti", "cityscapes", "middlebury", "sceneflow")

RULES: dict[str, v.Parser] = {
    "images": v.path,
    "layout": v.choice("pairs", "same"),
    "also_write": v.listed(v.choice("clear", "transmission"), empty=True),
    "only": v.optional(v.verbatim(v.listed(lambda item: v.text(item).strip("'\"")))),
    "depth": v.optional(v.path),
    **each("depth_key depth_model", v.optional(v.text)),
    "depth_ratio": v.optional(v.number(1, 1e6, above=True)),
    "depth_scale": v.optional(POSITIVE),
    "depth_kind": v.optional(v.choice(*DEPTH_KINDS)),
    "depth_preset": v.optional(v.choice(*DEPTH_PRESETS)),
    "beta": v.optional(v.listed(v.or_span(v.number(0), v.number(0)))),
    "visibility": v.optional(v.listed(v.or_span(POSITIVE, POSITIVE))),
    **each("noise patchiness tint", v.optional(SHARE)),
    "linear": v.optional(v.flag),
    "camera": v.flag,
    "copies": v.whole(1),
}
# In synthesis, `airlight` lists the lights to use.
LIGHTS = v.optional(v.listed(v.or_span(v.color, FRACTION)))
