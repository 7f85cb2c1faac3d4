"""Between whatever carries a picture and float tensors. Nothing here moves a pixel."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torchvision import tv_tensors

from hazelearn.io.pillow import decoded
from hazelearn.ops.checks import check_range, widened


class Clips(NamedTuple):
    """(N, T, 1 or 3, H, W) floats in [0, 1], where a still is a clip of one frame.

    `restore` gives such floats the type, shape and alpha of the original.
    """

    frames: Tensor
    restore: Callable[[Tensor], Any]


def _from_tensor(image: Tensor) -> Clips:
    if image.ndim < 3 or image.shape[-3] not in (1, 3) or 0 in image.shape:
        raise ValueError(f"expected (..., 3, H, W), not {tuple(image.shape)}. Put channels first.")
    length = image.shape[-4] if isinstance(image, tv_tensors.Video) else 1
    plain = widened(image.as_subclass(Tensor)).reshape(-1, length, *image.shape[-3:])
    white = 1 if plain.is_floating_point() else torch.iinfo(plain.dtype).max
    if white > 2**16 and plain.max() < 2**16:
        raise ValueError(f"as {image.dtype}, this image is black. Convert it to uint8 or float.")
    frames = (plain if white == 1 else plain.float()) / white
    check_range(*map(float, frames.detach().aminmax()))

    def restore(hazy: Tensor) -> Tensor:
        hazy = (hazy if white == 1 else (hazy * white).round()).to(image.dtype).reshape(image.shape)
        return tv_tensors.wrap(hazy, like=image) if isinstance(image, tv_tensors.TVTensor) else hazy

    return Clips(frames, restore)


def _from_array(image: np.ndarray) -> Clips:
    layers = image[..., None] if image.ndim == 2 else image
    if layers.shape[-1] > 4:
        raise ValueError(f"expected an (..., H, W, 3) array, not {image.shape}. Put channels last.")
    colors = 3 if layers.shape[-1] >= 3 else 1
    planes = np.moveaxis(layers[..., :colors], -1, -3)
    inner = _from_tensor(torch.from_numpy(planes.astype(image.dtype.newbyteorder("="), order="C")))

    def restore(hazy: Tensor) -> np.ndarray:
        result = layers.copy()
        result[..., :colors] = np.moveaxis(inner.restore(hazy).numpy(), -3, -1)
        return result.reshape(image.shape)

    return Clips(inner.frames, restore)


def _from_pillow(image: Image.Image) -> Clips:
    # Boxes and masks refer to the pixels as stored, so the orientation tag is kept but not applied.
    pixels, other_colors = decoded(image)
    inner = _from_array(pixels)
    outdated = ("transparency", "icc_profile") if other_colors else ("transparency",)

    def restore(hazy: Tensor) -> Image.Image:
        result = Image.fromarray(inner.restore(hazy))
        result.info = {key: value for key, value in image.info.items() if key not in outdated}
        return result

    return Clips(inner.frames, restore)


def as_clips(picture: Image.Image | np.ndarray | Tensor) -> Clips:
    if isinstance(picture, Image.Image):
        return _from_pillow(picture)
    return _from_array(picture) if isinstance(picture, np.ndarray) else _from_tensor(picture)
