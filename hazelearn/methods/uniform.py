"""One transmission for the whole photo, from its darkest pixels."""

from torch import Tensor

from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import transmission_bound
from hazelearn.ops.tone import quantile


def estimate(
    photo: Tensor, adjust: Adjust, *, dark_fraction: float, patch: int, airlight_fraction: float
) -> Rough:
    found, pixels = brightest_haze(photo, fraction=airlight_fraction, patch=patch)
    airlight = adjust(found)
    bound = transmission_bound(photo, airlight, patch=1)
    level = quantile(bound.flatten(2), 1 - dark_fraction)[..., None]
    return Rough(airlight, level.expand_as(bound), maps={"airlight_pixels": pixels})
