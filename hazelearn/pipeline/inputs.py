"""What the public functions take, as an array or a batch, and the way back to the caller's kind."""

import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from torch import Tensor

from hazelearn.errors import UsageError, unknown
from hazelearn.io.color.levels import with_white
from hazelearn.io.pillow import from_pillow, to_pillow
from hazelearn.io.pixels import Photo, converted, sampled, split_alpha
from hazelearn.pipeline.arrays import check_array
from hazelearn.settings import values

_ORDERS = ("rgb", "bgr")
_FOURTEEN_BITS = 2**14  # the widest scale that is guessed in place of 16 bits


class Given(NamedTuple):
    pixels: Any  # an array, or a (B, 3, H, W) RGB tensor
    bgr: bool | None = None  # an array's order; None for a tensor
    restored: Callable[[Any], Any] = lambda result: result
    framed: Callable[[np.ndarray], np.ndarray] | None = None  # cuts a map to a file's own frame

    def through(self, change: Callable[[Any], Any]) -> Any:
        """Apply a function that knows only RGB."""
        if not self.bgr:
            return self.restored(change(self.pixels))
        order = [2, 1, 0, 3][: self.pixels.shape[2]]
        return change(self.pixels.take(order, 2)).take(order, 2)


def is_bgr(channels: object) -> bool:
    if not isinstance(channels, str) or channels.lower() not in _ORDERS:
        raise unknown("order of channels", channels, _ORDERS)
    return channels.lower() == "bgr"


def _checked(pixels: np.ndarray) -> np.ndarray:
    """Warn of data with fewer bits than its type, whose scale a file's reader would guess."""
    if pixels.dtype.kind == "u" and pixels.dtype.itemsize == 2:
        check_array(pixels)
        few = sampled(pixels, 2**14).astype(np.uint16)
        if 0 < split_alpha(few)[0].max() < _FOURTEEN_BITS:
            white = with_white(Photo(few)).carried.white or 65535
            if white < 65535:
                warnings.warn(
                    f"this uint16 image looks as if {white:g} were its white, but 65535 is taken. "
                    f"If so, pass image / {white:g}; if it is just dark, image / 65535.",
                    stacklevel=4,
                )
    return pixels


def _file(path: str | os.PathLike[str]) -> Given:
    from hazelearn.pipeline.photos import OpenPhoto

    opened = OpenPhoto(values.path(path))

    def restored(clear: np.ndarray) -> Image.Image:
        if opened.photo.pixels.dtype == np.uint8:
            return to_pillow(opened.finished(clear))
        warnings.warn(
            f"{path} comes back as an 8-bit PIL image. To keep its depth, pass an array, or use "
            "`hazelearn dehaze`.",
            stacklevel=3,
        )
        pixels = converted(opened.displayed(clear), np.uint8)
        icc = opened.photo.icc if opened.shown_as_stored else None
        return to_pillow(opened.photo._replace(pixels=pixels, icc=icc))

    return Given(opened.pixels, False, restored, opened.displayed)


def given(image: Any, channels: str) -> Given:
    bgr = is_bgr(channels)
    if isinstance(image, np.ndarray):
        return Given(_checked(image), bgr and image.ndim == 3 and image.shape[2] in (3, 4))
    if isinstance(image, Tensor):
        single = image.ndim == 3 and len(image) == 3

        def ordered(images: Tensor) -> Tensor:
            return images.flip(1) if bgr and images.ndim == 4 else images

        batch = ordered(image[None] if single else image)
        return Given(batch, None, lambda clear: ordered(clear)[0] if single else ordered(clear))
    if not isinstance(image, Image.Image | str | os.PathLike):
        hint = " cv2.imread gives None for a file that it cannot read." * (image is None)
        raise TypeError(
            "expected a path, a PIL image, a NumPy array or a torch tensor, "
            f"not {type(image).__name__}.{hint}"
        )
    if bgr:
        raise UsageError('files and PIL images are always RGB. Leave out channels="bgr".')
    if not isinstance(image, Image.Image):
        return _file(image)
    photo = from_pillow(image)
    return Given(_checked(photo.pixels), False, lambda new: to_pillow(photo._replace(pixels=new)))
