"""He, Sun and Tang, "Single Image Haze Removal Using Dark Channel Prior"."""

from torch import Tensor

from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.dark import dark_channel


def estimate(
    photo: Tensor, adjust: Adjust, *, patch: int, omega: float, airlight_fraction: float
) -> Rough:
    found, pixels = brightest_haze(photo, fraction=airlight_fraction, patch=patch)
    airlight = adjust(found)
    transmission = 1 - omega * dark_channel(photo / airlight.clamp(min=1e-3), patch=patch)
    return Rough(airlight, transmission, maps={"airlight_pixels": pixels})
