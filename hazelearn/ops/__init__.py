"""Batched, differentiable operators on float (B, C, H, W) tensors in [0, 1]."""

from hazelearn.ops.color import hsi_to_rgb, rgb_to_hsi, rgb_to_ycbcr, ycbcr_to_rgb
from hazelearn.ops.dark import dark_channel, estimate_airlight
from hazelearn.ops.filters import box_filter, min_filter
from hazelearn.ops.guided import guided_filter
from hazelearn.ops.haze import add_haze, remove_haze, transmission_from_depth
from hazelearn.ops.tone import auto_contrast, auto_levels, equalize

__all__ = [
    "add_haze",
    "auto_contrast",
    "auto_levels",
    "box_filter",
    "dark_channel",
    "equalize",
    "estimate_airlight",
    "guided_filter",
    "hsi_to_rgb",
    "min_filter",
    "remove_haze",
    "rgb_to_hsi",
    "rgb_to_ycbcr",
    "transmission_from_depth",
    "ycbcr_to_rgb",
]
