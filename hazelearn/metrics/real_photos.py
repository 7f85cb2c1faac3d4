"""What dehazing did to a photo that has no truth: the detail it gained, and the harm it took."""

import numpy as np
import torch
from torch import Tensor

from hazelearn.metrics.checks import comparable
from hazelearn.ops.checks import check_image, without_autocast
from hazelearn.ops.color import rgb_to_lab

LIMITS = {"grain": 2.0, "stain": 3.0, "gloom": 1.0}  # above any of these, a result is flawed
LEAST_DETAIL = 1.2  # below this, it is untouched

# Lengths are in pixels, and levels in CIELAB units.
_NOISE_SIGMA, _STRUCTURE_SIGMA, _COLOR_SIGMA, _CONTRAST_WINDOW = 1.5, 6, 4, 25
_FAINT, _FEATURELESS, _SHADOW = (0.4, 2), 0.25, 20
_LEAST_FLAT_SIDE, _LEAST_FLAT_SHARE = 15, 0.03
_INVISIBLE_GRAIN = 0.3
_DIM, _DIMMING = 42, 0.85


def blurred(planes: np.ndarray, sigma: float) -> np.ndarray:
    from scipy import ndimage

    return ndimage.gaussian_filter(planes, sigma, mode="mirror", axes=(-2, -1))


class Look:
    """One (1, 3, H, W) photo in CIELAB, with its local contrast."""

    def __init__(self, image: Tensor) -> None:
        from scipy import ndimage

        image = image.detach().float().cpu().clamp(0, 1)
        with without_autocast(image.device.type):
            self.lab = rgb_to_lab(image)[0].numpy()
        self.smooth_light = blurred(self.lab[0], _STRUCTURE_SIGMA)
        band = blurred(self.lab[0], _NOISE_SIGMA) - self.smooth_light
        energy = ndimage.uniform_filter(band * band, _CONTRAST_WINDOW, mode="mirror")
        self.contrast = np.sqrt(energy.clip(1e-6))
        self.lightness = float(self.lab[0].mean(dtype=float))

    def grain(self, where: np.ndarray) -> float:
        smooth = [self.smooth_light, *blurred(self.lab[1:], _STRUCTURE_SIGMA)]
        fine = (plane[where] - calm[where] for plane, calm in zip(self.lab, smooth, strict=True))
        return float(np.sqrt(sum(np.mean(f * f, dtype=float) for f in fine) + _INVISIBLE_GRAIN**2))

    def color_spread(self, where: np.ndarray) -> float:
        a, b = (plane[where] for plane in blurred(self.lab[1:], _COLOR_SIGMA))
        return float(np.quantile(np.hypot(a - np.median(a), b - np.median(b)), 0.95))


class Examiner:
    """Studies one hazy photo once, and then judges any number of results for it."""

    def __init__(self, hazy: Tensor) -> None:
        from scipy import ndimage

        self.seen = seen = Look(hazy)
        self.faint = (seen.contrast > _FAINT[0]) & (seen.contrast < _FAINT[1])
        calm = (seen.contrast < _FEATURELESS) & (seen.lab[0] > _SHADOW)
        self.flat = ndimage.minimum_filter(calm, _LEAST_FLAT_SIDE, mode="nearest")
        self.has_sky = self.flat.mean() >= _LEAST_FLAT_SHARE
        if self.has_sky:
            self.grain, self.spread = seen.grain(self.flat), seen.color_spread(self.flat)

    def __call__(self, result: Tensor) -> dict[str, float]:
        shown, seen = Look(result), self.seen
        gains = shown.contrast[self.faint] / seen.contrast[self.faint]
        card = {
            "detail": float(np.median(gains)) if gains.size else 1.0,
            "grain": shown.grain(self.flat) / self.grain if self.has_sky else 1.0,
            "stain": shown.color_spread(self.flat) - self.spread if self.has_sky else 0.0,
            "gloom": min(_DIMMING * seen.lightness, _DIM) / max(shown.lightness, 0.01),
            "cast": float(np.hypot(*shown.lab[1:].mean((1, 2), dtype=float))),
        }
        flawed = any(card[key] > limit for key, limit in LIMITS.items())
        return {**card, "untouched": float(card["detail"] < LEAST_DETAIL), "flawed": float(flawed)}


def scorecard(result: Tensor, hazy: Tensor) -> dict[str, Tensor]:
    """Judge results by their inputs alone, in CIELAB. Each entry is (B,), and has no gradient.

    `detail` is the gain in contrast where the input shows faint structure. In featureless sky or
    fog, `grain` is the gain in fine variation, and `stain` the growth in the spread of colour.
    `gloom` is above 1 where mean lightness ends below both 42 and 85 % of the input's. `cast` is
    the chroma of the mean colour. `untouched` is 1 where detail is under 1.2, and `flawed` where
    grain is over 2, stain over 3 or gloom over 1; their means are shares.

    >>> hazy = torch.full((1, 3, 32, 32), 0.6)
    >>> scorecard(hazy / 2, hazy)["flawed"]
    tensor([1.])
    """
    result, hazy = comparable(result, hazy)
    check_image(result, "result", channels=(3,))
    pairs = zip(result.split(1), hazy.split(1), strict=True)
    cards = [Examiner(before)(after) for after, before in pairs]
    return {
        key: torch.tensor([card[key] for card in cards], dtype=result.dtype, device=result.device)
        for key in cards[0]
    }
