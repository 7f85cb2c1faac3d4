"""A photo as it is displayed, and the way back to its own curve, scale and type."""

from collections.abc import Iterator

import numpy as np

from hazelearn.io.color.levels import full_scale, missing, no_data_value, valid_sample
from hazelearn.io.color.spaces import encoding_of
from hazelearn.io.color.transfer import Encoding
from hazelearn.io.pixels import Photo, converted, split_alpha

_STRIP_PIXELS = 2**16


def _strips(pixels: np.ndarray) -> Iterator[slice]:
    step = max(1, _STRIP_PIXELS // pixels.shape[1])
    return (slice(top, top + step) for top in range(0, len(pixels), step))


class View:
    """`pixels` is an ordinary sRGB-like array, transparent where the photo has no data.

    For most photos it is the photo's own array. Without `curve`, only the scale is changed.
    """

    def __init__(self, photo: Photo, *, curve: bool = True) -> None:
        self.photo, stored, carried = photo, photo.pixels, photo.carried
        self._black, self._white = 0.0, carried.white or full_scale(stored)
        if carried.color.narrow:
            self._black, self._white = (level * (self._white + 1) / 256 for level in (16, 235))
        self._encoding: Encoding | None = None
        if curve and not (encoding := encoding_of(carried.color, photo.icc)).looks_like_srgb:
            self._encoding = encoding.exposed_for(self._signal(valid_sample(photo)))
        self._no_data, self._gaps = no_data_value(photo), self._find_gaps()
        on_scale = (self._black, self._white) == (0, full_scale(stored)) and not self._encoding
        if stored.dtype.kind == "f":
            is_ordinary = self._gaps is None and stored.min() >= 0 and stored.max() <= 1
        else:
            is_ordinary = self._gaps is None and stored.dtype in (np.uint8, np.uint16)
        kind = np.float32 if stored.dtype.kind == "f" else np.uint16
        dtype = np.uint8 if on_scale and stored.dtype == np.uint8 else kind
        self.pixels = stored if on_scale and is_ordinary else self._displayed(dtype)

    def _find_gaps(self) -> np.ndarray | None:
        color, mask = split_alpha(self.photo.pixels)[0], self.photo.carried.mask
        declared = no_data_value(self.photo)
        if color.dtype.kind == "u" and declared is None and mask is None:
            return None
        gaps = np.concatenate([missing(color[rows], declared) for rows in _strips(color)])
        gaps = gaps if mask is None else gaps | ~mask
        return gaps if gaps.any() else None

    def _signal(self, color: np.ndarray, rows: slice | None = None) -> np.ndarray:
        if rows is not None and self._gaps is not None:
            color = np.where(self._gaps[rows, :, None], 0, color)
        return (color.astype(np.float32) - self._black) / (self._white - self._black)

    def _displayed(self, dtype: type) -> np.ndarray:
        color, alpha = split_alpha(self.photo.pixels)
        colors, has_alpha = color.shape[2], alpha is not None or self._gaps is not None
        result: np.ndarray = np.empty((*color.shape[:2], colors + has_alpha), dtype)
        opaque = 1.0 if alpha is None else max(float(np.fmax.reduce(alpha, None)), 1.0)
        if alpha is not None and self._white == full_scale(alpha):
            opaque = self._white  # on another scale, alpha's may be the colours' or the type's
        for rows in _strips(color):
            signal = self._signal(color[rows], rows)
            shown = self._encoding.to_display(signal) if self._encoding else signal.clip(0, 1)
            result[rows, :, :colors] = converted(shown, dtype)
            if has_alpha:
                cover = np.ones(shown.shape[:2]) if alpha is None else alpha[rows] / opaque
                cover = cover if self._gaps is None else np.where(self._gaps[rows], 0, cover)
                result[rows, :, -1] = converted(np.nan_to_num(cover).clip(0, 1), dtype)
        return result

    def _stored(self, signal: np.ndarray) -> np.ndarray:
        dtype = self.photo.pixels.dtype
        values = signal.astype(np.float64) * (self._white - self._black) + self._black
        if dtype.kind != "f":
            values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        stored = values.astype(dtype)
        if (declared := self._no_data) is not None:  # data must not turn into no-data
            step = 1e-6 * self._white if dtype.kind == "f" else 1
            stored[stored == declared] = float(declared) + (-step if float(declared) > 0 else step)
        return stored

    def changed_to(self, pixels: np.ndarray) -> Photo:
        """Return the photo whose view is `pixels`. Whatever the view clipped or hid is kept."""
        if self.pixels is self.photo.pixels and self._no_data is None:
            return self.photo._replace(pixels=pixels)
        result = self.photo.pixels.copy()
        color, old, new = (split_alpha(each)[0] for each in (result, self.pixels, pixels))
        for rows in _strips(color):
            signal = self._signal(color[rows], rows)
            before, after = (converted(each[rows], np.float32) for each in (old, new))
            if self._encoding:
                signal = self._encoding.with_change(signal, before, after)
            else:
                signal += after - before
            changed = np.broadcast_to((before != after).any(-1, keepdims=True), signal.shape)
            if self._gaps is not None:
                changed = changed & ~self._gaps[rows, :, None]
            if self._no_data is not None:
                changed = changed & (color[rows] != self._no_data)
            np.copyto(color[rows], self._stored(signal), where=changed)
        return self.photo._replace(pixels=result)
