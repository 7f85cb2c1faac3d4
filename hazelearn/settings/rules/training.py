"""Keys of `train`."""

from hazelearn.settings import values as v
from hazelearn.settings.bundled import group
from hazelearn.settings.recipes import loss_terms, optimizer_settings, schedule_settings
from hazelearn.settings.rules.common import POSITIVE, each

RULES: dict[str, v.Parser] = {
    **each("haze_free curriculum", v.optional(v.path)),
    "model": v.choice(*group("model")),
    "init": v.optional(v.path),
    **each("luminance paired bfloat16 rotate", v.flag),
    **each("floor learning_rate", POSITIVE),
    **each("components iterations patches steps batch_size checkpoint_every", v.whole(1)),
    "validation_examples": v.whole(1),
    "validation": v.optional(v.text),
    **each("tolerance scale_weight", v.number(0)),
    "average": v.number(0, 0.99999),
    "clip": v.optional(POSITIVE),
    "crop": v.whole(16),
    "loss": loss_terms,
    "optimizer": optimizer_settings,
    "schedule": schedule_settings,
    "workers": v.whole(0),
    "size": v.whole(8),
    "held_out": v.number(0, 0.9),
    "without": v.listed(v.choice("gmm", "extremes", "global"), empty=True),
}
