"""The airlight rules that several estimators share. Each also returns the pixels it drew on."""

from torch import Tensor

from hazelearn.ops.dark import brightest_color, haziest_pixels


def brightest_haze(photo: Tensor, *, fraction: float, patch: int) -> tuple[Tensor, Tensor]:
    """Follow He, Sun and Tang: the most intense of the haziest pixels."""
    pixels = haziest_pixels(photo, fraction=fraction, patch=patch)
    return brightest_color(photo, pixels), pixels
