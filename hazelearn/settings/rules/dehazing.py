"""Options of the methods and their refiners."""

from hazelearn.settings import values as v
from hazelearn.settings.bundled import group
from hazelearn.settings.rules.common import FRACTION, POSITIVE, SHARE, each

RULES: dict[str, v.Parser] = {
    "weights": v.optional(v.text),
    **each("prior estimator", v.text),
    **each("guard use_gmm edge_weights", v.flag),
    **each("omega sky_tolerance saturation dark_margin neutrality lift", SHARE),
    **each("denoise white_balance", v.optional(SHARE)),
    "exposure": v.optional(v.number(0, 2)),
    **each("t0 airlight_fraction dark_fraction most_spread gmm_weight", FRACTION),
    **each("eps data_weight scattering", POSITIVE),
    **each("sigma smoothing", v.number(0)),
    **each("working_size grid", v.optional(v.whole(8))),
    "lines": v.whole(1),
    "radius": v.whole(0),
    "memory": v.number(1),
    "patch": v.whole(1, odd=True),
    "strength": v.number(0, 2),
    "airlight": v.optional(v.airlight),
    "refiner": v.choice(*group("refiner")),
    "guide": v.choice("grey", "color"),
    "tone": v.choice("none", "equalize", "levels", "contrast", "stretch"),
    "likelihood": v.choice("corrected", "printed"),
}
