"""The local gray-world estimate: t = (mean I - A) / (1/2 - A)."""

from torch import Tensor

from hazelearn.methods.airlight.brightest import brightest_haze
from hazelearn.methods.stages import Adjust, Rough
from hazelearn.ops.filters import box_filter

_RIDGE = 1e-3


def estimate(photo: Tensor, adjust: Adjust, *, patch: int, airlight_fraction: float) -> Rough:
    found, pixels = brightest_haze(photo, fraction=airlight_fraction, patch=1)
    airlight = adjust(found)
    seen, expected = box_filter(photo, radius=patch // 2) - airlight, 0.5 - airlight
    # Least squares over the channels. Mid-grey airlight says nothing, and the ridge then gives 1.
    fit = (seen * expected).sum(1, keepdim=True) + _RIDGE
    transmission = fit / (expected.square().sum(1, keepdim=True) + _RIDGE)
    return Rough(airlight, transmission.clamp(0, 1), maps={"airlight_pixels": pixels})
