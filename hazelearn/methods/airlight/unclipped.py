"""The airlight of `gmm` and `hybrid`, from pixels that the camera could record."""

import torch
from torch import Tensor

from hazelearn.ops.dark import dark_channel, haziest_pixels, mean_color
from hazelearn.ops.filters import max_filter

_CLIPPED = 252.5 / 255  # compression leaves clipped areas a little under white
_PALE = 0.6  # the weakest channel of a blown highlight; dust clips its red long before that
_RIM = 2  # pixels; shrinking and ringing mix clipped light into its neighbours
_LEAST_RECORDED = 0.05
_SKY_SHARE = 0.08  # of the photo; a smaller clipped area is likelier a lamp than the sky
_SCENE_CONTRAST, _MOST_DOUBT = 0.08, 0.8


def _recorded(photo: Tensor) -> Tensor:
    """Mark the pixels that are not blown, or all if hardly any would be left."""
    blown = (photo.amax(1, keepdim=True) > _CLIPPED) & (photo.amin(1, keepdim=True) > _PALE)
    recorded = max_filter(blown.to(photo.dtype), radius=_RIM) == 0
    return recorded | (recorded.float().mean((2, 3), keepdim=True) < _LEAST_RECORDED)


def _doubt(photo: Tensor, dark: Tensor, recorded: Tensor, pixels: Tensor, patch: int) -> Tensor:
    """Say, from 0 to 1, how far the chosen pixels fall short of opaque haze that was clipped.

    Under a white sky, the haziest pixels that remain may be scenery, which shows as contrast.
    """
    lost = (~recorded & (dark > mean_color(dark, pixels))).to(dark).mean((2, 3), keepdim=True)
    brightest = max_filter(photo.amin(1, keepdim=True) * recorded, radius=patch // 2)
    contrast = mean_color(brightest - dark, pixels)
    return (lost / _SKY_SHARE).clamp(max=1) * (contrast / _SCENE_CONTRAST).clamp(max=_MOST_DOUBT)


def unclipped_haze(
    photo: Tensor, *, fraction: float, patch: int, neutrality: float, lift: float
) -> tuple[Tensor, Tensor]:
    """Average the haziest recorded pixels, and return which they are.

    Unless haze is opaque they are too dark and too coloured, which `lift` and `neutrality` undo.
    """
    seen = photo.detach()
    recorded, dark = _recorded(seen), dark_channel(seen, patch=patch)
    pixels = haziest_pixels(dark.where(recorded, -1), fraction=fraction, patch=1) & recorded
    color = mean_color(photo, pixels)
    color = torch.lerp(color, color.amax(1, keepdim=True), neutrality)
    pull = lift + (1 - lift) * _doubt(seen, dark, recorded, pixels, patch)
    return color + pull * (1 - color.amax(1, keepdim=True)), pixels
