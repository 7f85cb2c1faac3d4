"""A plausible layout guessed from a photo alone: sky, horizon and objects on a ground plane."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from skimage.segmentation import felzenszwalb
from torch import Tensor

from hazelearn.ops.color import luma
from hazelearn.ops.dark import dark_channel
from hazelearn.ops.filters import box_filter
from hazelearn.ops.guided import apply_coefficients, guided_coefficients
from hazelearn.ops.resize import bounded_size, enlarge, shrink

_SIDE = 112


class Scene(NamedTuple):
    """(1, 1, H, W) maps in [0, 1]. `veil` is how hazy the photo's own ground looks."""

    ground: Tensor
    sky: Tensor
    veil: Tensor

    @property
    def depth(self) -> Tensor:
        return torch.lerp(0.85 * self.ground, torch.ones_like(self.sky), self.sky)


def _sky(photo: Tensor) -> np.ndarray:
    """Find smooth, bright or blue regions that reach the top edge."""
    red, green, blue = photo[0].numpy()
    grey = luma(photo)[0, 0].numpy()
    edges = ndimage.morphological_gradient(photo[0].numpy(), size=(1, 3, 3)).max(0)
    blueish = (blue > red + 0.06) & (blue > green - 0.02) & (blue > 0.35)
    pale = (grey > 0.55) & (blue > red - 0.12)
    labels, _ = ndimage.label(ndimage.binary_opening((blueish | pale) & (edges < 0.09)))
    sizes = np.bincount(labels.ravel())
    top = [k for k in np.unique(labels[:3]) if k and sizes[k] > 0.01 * labels.size]
    sky = ndimage.binary_dilation(np.isin(labels, top), iterations=2, mask=blueish | pale)
    # Clouds break the smoothness, so anything sky-coloured above found sky counts too.
    above = np.maximum.accumulate(sky[::-1], axis=0)[::-1]
    return sky | ndimage.binary_propagation(sky, mask=above & (blueish | pale))


def _ground(photo: Tensor, sky: np.ndarray) -> np.ndarray:
    """Give each segment a distance from where it stands between the bottom edge and the horizon."""
    height = sky.shape[0]
    rows = np.broadcast_to((np.arange(height)[:, None] + 0.5) / height, sky.shape)
    horizon = min(float(np.quantile(rows[sky], 0.97)), 0.7) if sky.any() else 0.0
    rise = (1 - rows) / (1 - horizon)
    pixels = photo[0].permute(1, 2, 0).double().numpy()
    segments = felzenszwalb(pixels, scale=180, sigma=0.6, min_size=50)
    segments = np.unique(2 * segments + sky, return_inverse=True)[1].reshape(sky.shape)
    index = np.arange(segments.max() + 1)
    foot = np.asarray(ndimage.minimum(rise, segments, index))[segments]
    tall = np.asarray(ndimage.standard_deviation(rows, segments, index))
    columns = np.broadcast_to(np.arange(sky.shape[1]) / height, sky.shape)
    wide = np.asarray(ndimage.standard_deviation(columns, segments, index))
    upright = np.clip(1.2 * tall / (wide + 1e-3), 0.3, 0.9)[segments]
    ground = np.tanh(1.3 * (upright * foot + (1 - upright) * rise) ** 1.3)
    if sky.any() and not sky.all():
        nearest = ndimage.distance_transform_edt(sky, return_distances=False, return_indices=True)
        ground = ground[tuple(nearest)]
    return ground


def guess_scene(photo: Tensor) -> Scene:
    """Guess the layout of a (1, 3, H, W) photo. It is plausible, not measured."""
    photo = photo.detach().cpu().float()
    small = shrink(photo, bounded_size(photo.shape[-2:], _SIDE))
    mask = _sky(small)
    sky = torch.from_numpy(mask).float()[None, None]
    ground = torch.from_numpy(_ground(small, mask)).float()[None, None]
    # Whatever is already hazy is far away.
    veil = box_filter(dark_channel(small, patch=9), radius=4)
    ground = ground + 0.5 * veil * (1 - sky)
    ground = (ground - ground.min()) / (ground.max() - ground.min()).clamp(min=0.1)

    def sharpened(rough: Tensor, radius: int, eps: float) -> Tensor:
        return apply_coefficients(guided_coefficients(rough, small, radius=radius, eps=eps), photo)

    return Scene(
        sharpened(ground, 2, 3e-3).clamp(0, 1),
        (1.4 * sharpened(sky, 2, 3e-4) - 0.2).clamp(0, 1),
        enlarge(veil * (1 - sky), photo.shape[-2:]),
    )


def smooth_noise(size: tuple[int, ...], rng: np.random.Generator, octaves: int = 3) -> Tensor:
    """Draw a cloud-like (1, 1, H, W) field of roughly unit spread."""
    field = torch.zeros(1, 1, 48, 48, dtype=torch.float32)
    for octave in range(octaves):
        cells = 3 * 2**octave
        coarse = torch.from_numpy(rng.standard_normal((1, 1, cells, cells), dtype=np.float32))
        field += torch.nn.functional.interpolate(coarse, size=48, mode="bicubic") * 0.55**octave
    return enlarge(field - field.mean(), size)
