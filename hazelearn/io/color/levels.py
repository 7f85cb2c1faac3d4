"""Which stored value is white, and which pixels hold no data, in maps and other measurements."""

from dataclasses import replace

import numpy as np

from hazelearn.errors import InputError
from hazelearn.io.color.spaces import encoding_of
from hazelearn.io.pixels import Photo, sampled, split_alpha

# 8, 10, 11 and 12 bits, reflectance in ten-thousandths, then 14 and 16 bits.
_WHITES = (255, 1023, 2047, 4095, 10_000, 16_383, 65_535)
_FILL = -9999  # this and lower values mark no data by custom, declared or not
_GLINTS = 0.01  # the share of a map that may lie above white: clouds, snow and roofs
_OVERSHOOT = 0.25  # what resampling and sharpening leave beyond 0-1


def full_scale(pixels: np.ndarray) -> float:
    return 1.0 if pixels.dtype.kind == "f" else float(np.iinfo(pixels.dtype).max)


def no_data_value(photo: Photo) -> np.generic | None:
    """Return the declared value in the pixels' type, if they can hold it."""
    value, dtype = photo.carried.no_data, photo.pixels.dtype
    if value is None or not np.isfinite(value):
        return None
    if dtype.kind == "f":
        limit = float(np.finfo(dtype).max)  # declared in text, it may be rounded past the limit
        return dtype.type(min(max(value, -limit), limit))
    limits = np.iinfo(dtype)
    return dtype.type(value) if value % 1 == 0 and limits.min <= value <= limits.max else None


def missing(color: np.ndarray, declared: np.generic | None) -> np.ndarray:
    """Mark the (H, W) pixels without data.

    Black or white in one band alone is a colour, even if that value is declared.
    """
    gaps = np.zeros(color.shape[:2], bool)
    if color.dtype.kind != "u":
        gaps |= (~np.isfinite(color) | (color <= np.float32(_FILL))).any(-1)
    if declared is not None:
        is_color = declared == 0 or (color.dtype == np.uint8 and declared == 255)
        gaps |= (color == declared).all(-1) if is_color else (color == declared).any(-1)
    return gaps


def valid_sample(photo: Photo) -> np.ndarray:
    """Return evenly spread (N, 1 or 3) colours that are neither missing nor transparent."""
    color, alpha = split_alpha(sampled(photo.pixels))
    valid = ~missing(color, no_data_value(photo))
    if alpha is not None:
        valid &= alpha > 0
    if photo.carried.mask is not None:
        valid &= sampled(photo.carried.mask)
    return color[valid]


def _float_white(values: np.ndarray, top: float, name: str) -> float:
    if top <= 1 + _OVERSHOOT:
        return 1.0
    if top > _WHITES[-1] or (top < 16 and (values != np.round(values)).any()):
        raise InputError(
            f"{name} holds floats up to {top:g}, so it is unclear what white is. "
            "Scale it to 0-1 or 0-255."
        )
    if top <= 255 * (1 + _OVERSHOOT):
        return 255.0
    return next(white for white in _WHITES if top <= white)


def _white(photo: Photo, values: np.ndarray) -> float:
    carried, full, kind = photo.carried, full_scale(photo.pixels), photo.pixels.dtype.kind
    share = _GLINTS if carried.georeferenced else 0
    bottom, top = np.quantile(values.astype(float), [_GLINTS, 1 - share]).tolist()
    if not encoding_of(carried.color, photo.icc).looks_like_srgb:  # a dark signal is to be expected
        return max(full, top)
    if kind == "f":
        white = _float_white(values, top, carried.source)
    elif top > _WHITES[-1] or (
        photo.pixels.dtype == np.uint16
        and (
            not (values % 257).any() or (photo.icc and top > 4095)  # a dark photo on the full scale
        )
    ):
        white = full
    else:
        white = min(next(white for white in _WHITES if top <= white), full)
    if bottom < -_OVERSHOOT * white:
        raise InputError(
            f"{carried.source} holds values down to {bottom:g}, which are not light. "
            "Shift it so that black is 0, or declare its no-data value."
        )
    return white


def with_white(photo: Photo) -> Photo:
    """Find the scale of a photo whose file does not state one: the smallest usual one that fits."""
    if photo.carried.white is not None or photo.pixels.dtype == np.uint8:
        return photo
    values = valid_sample(photo)
    white = _white(photo, values) if values.size else None
    return photo._replace(carried=replace(photo.carried, white=white))
