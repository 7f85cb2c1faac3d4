"""The scores that every evaluation knows: their names, and how they are summarised."""

from typing import Literal, NamedTuple

import numpy as np

from hazelearn.metrics.real_photos import LIMITS

KEPT_CAP = 50.0
FEW_BOXES = 30  # below this, chance alone moves the share that is found by about 0.1


class Score(NamedTuple):
    """A table shows the mean of a score, or its median, or the share of images above `limit`."""

    label: str
    decimals: int
    best: Literal["highest", "lowest", "nearest 0", "unknown"] = "lowest"
    median: bool = False
    limit: float | None = None
    compared: bool = False  # gets intervals, and a difference from the baseline
    unit: float = 1  # a table shows multiples of this

    def centre(self, values: np.ndarray) -> float:
        if self.limit is not None:
            return float(np.mean(values > self.limit))
        return float(np.median(values) if self.median else np.mean(values))


STANDARD = {
    "psnr": Score("PSNR", 2, "highest", compared=True),
    "ssim": Score("SSIM", 3, "highest", compared=True),
    "ciede2000": Score("CIEDE2000", 2, compared=True),
    "hue_error": Score("Hue error", 1, compared=True),
    "saturation_error": Score("Saturation error", 3, "nearest 0", compared=True),
    "transmission_error": Score("t error", 3),
    "fog_density": Score("Fog density", 2),
    "fog_left": Score("Fog left", 2, median=True),
    "clipped": Score("Newly clipped", 4),
    "clear_kept": Score("Clear kept", 1, "highest", median=True),
    "seconds": Score("Seconds", 3),
}
SCORECARD = {
    "detail": Score("Detail", 2, "highest", median=True),
    "untouched": Score("Untouched", 2),
    **{key: Score(key.capitalize(), 2, limit=limit) for key, limit in LIMITS.items()},
    "flawed": Score("Flawed", 2),
    "cast": Score("Cast", 1, median=True),
}
# These two kinds belong to a whole set or a method, not to an image.
DETECTION = {
    "map": Score("mAP", 3, "highest", compared=True),
    "map50": Score("mAP50", 3, "highest", compared=True),
    "boxes_gained": Score("Boxes gained", 0, "unknown"),
    "boxes_lost": Score("Boxes lost", 0, "unknown"),
}
SIZES = {
    "parameters": Score("Params (M)", 3, "unknown", unit=1e6),
    "multiply_adds": Score("MACs (G)", 2, "unknown", unit=1e9),
}
SCORES = {
    **DETECTION,
    **STANDARD,
    **SIZES,
    "tile": Score("Tile", 0, "unknown", median=True),
    **SCORECARD,
}
