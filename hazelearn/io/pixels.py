"""Pixels as files hold them: (H, W) or (H, W, C) arrays of uint8, uint16 or float."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn.errors import InputError
from hazelearn.io.metadata.carried import Carried
from hazelearn.kernels.full_size import white_level


class Photo(NamedTuple):
    """Upright pixels, with the metadata that is still true of them.

    `float_white` is what stood for white in a float file that was scaled to [0, 1].
    """

    pixels: np.ndarray
    exif: bytes | None = None
    icc: bytes | None = None
    float_white: float = 1.0
    carried: Carried = Carried()


def check_pixel_count(count: float, name: object, max_pixels: int) -> None:
    if count > max_pixels:
        raise InputError(
            f"{name} claims {count / 1e6:,.1f} megapixels, past the limit of {max_pixels / 1e6:g}. "
            "If that is real, raise max_pixels (--max-pixels)."
        )


def split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Return views of the (H, W, 1 or 3) colours and of the (H, W) alpha, if any."""
    if pixels.ndim == 2:
        return pixels[..., None], None
    if pixels.shape[2] in (2, 4):
        return pixels[..., :-1], pixels[..., -1]
    return pixels, None


def is_grey(pixels: np.ndarray) -> bool:
    return split_alpha(pixels)[0].shape[2] == 1


def sampled(pixels: np.ndarray, count: int = 2**18) -> np.ndarray:
    """Return a view of about `count` evenly spread pixels, or of all if there are fewer."""
    step = max(1, int((pixels.shape[0] * pixels.shape[1] / count) ** 0.5))
    return pixels[::step, ::step]


def with_bits(pixels: np.ndarray, old: int, new: int) -> np.ndarray:
    """Rescale whole numbers of `old` bits to `new` bits, in a uint16 array."""
    table = np.rint(np.linspace(0, 2**new - 1, 2**old)).astype(np.uint16)
    result = np.empty(pixels.shape, np.uint16)
    for top in range(0, len(pixels), 256):
        result[top : top + 256] = table.take(pixels[top : top + 256], mode="clip")
    return result


def converted(pixels: np.ndarray, dtype: np.typing.DTypeLike) -> np.ndarray:
    """Change the type, keeping black and white."""
    if pixels.dtype == dtype:
        return pixels
    result = np.empty(pixels.shape, dtype)
    scale = white_level(result) / white_level(pixels)
    for top in range(0, len(pixels), 256):
        strip = pixels[top : top + 256] * np.float32(scale)
        if result.dtype.kind == "u":
            strip = np.clip(strip + 0.5, 0, white_level(result))
        result[top : top + 256] = strip
    return result


def to_tensor(pixels: np.ndarray) -> Tensor:
    """Make a float32 (1, 3, H, W) tensor in [0, 1], without alpha."""
    planes = np.array(split_alpha(pixels)[0].transpose(2, 0, 1), np.float32, order="C")
    return (
        torch.from_numpy(planes).div_(white_level(pixels))[None].expand(-1, 3, -1, -1).contiguous()
    )


def to_pixels(image: Tensor, dtype: np.typing.DTypeLike = np.uint8) -> np.ndarray:
    """Make an (H, W, C) array from a (1, C, H, W) tensor in [0, 1]."""
    floats = image[0].detach().float().clamp(0, 1).permute(1, 2, 0).contiguous().cpu().numpy()
    return converted(floats, dtype)
