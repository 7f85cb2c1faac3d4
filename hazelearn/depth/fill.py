"""Fitting a depth map to its photo: resampling, filling holes and placing the sky."""

from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from torch import Tensor

from hazelearn.depth.guess import guess_scene
from hazelearn.depth.units import Distances
from hazelearn.errors import InputError
from hazelearn.ops.guided import apply_coefficients, guided_coefficients
from hazelearn.ops.resize import bounded_size, enlarge, shrink
from hazelearn.refine.wls import neighbour_laplacian

SIDE = 420  # holes are filled at about this size
SKY_METRES = 1e4
_INDOOR_METRES = 15


def _check_aspect(depth: tuple[int, ...], photo: tuple[int, ...], path: Path) -> None:
    slack = 0.015 + 1 / min(*depth, *photo)

    def fits(height: int, width: int) -> bool:
        return abs(np.log(width * photo[0] / (height * photo[1]))) <= slack

    sizes = f"{path} is {depth[1]}x{depth[0]} and its photo {photo[1]}x{photo[0]}"
    if tuple(depth) == tuple(photo):
        return
    if tuple(depth) == tuple(photo)[::-1] or (fits(*depth[::-1]) and not fits(*depth)):
        raise InputError(f"{sizes}: it looks transposed. Transpose or rotate it to match.")
    if not fits(*depth):
        raise InputError(f"{sizes}, a different shape. Crop it to the photo's view.")


def _diffused(values: Tensor, known: Tensor, photo: Tensor) -> Tensor:
    """Spread known values between neighbours of similar colour, so that they stop at edges."""
    laplacian = sparse.csr_matrix(
        neighbour_laplacian(photo[0].permute(1, 2, 0).double().numpy(), 2)
    )
    flat, holes = values.double().numpy().ravel(), ~known.numpy().ravel()
    if holes.any():
        rows = laplacian[holes]
        factors = splu(rows[:, holes].tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        flat[holes] = factors.solve(-(rows[:, ~holes] @ flat[~holes]))
    return torch.from_numpy(flat).float().view_as(values)


def _missing_sky(photo: Tensor, known: Tensor, *, indoor: bool) -> Tensor:
    """Mark what looks like sky and lies well away from any measurement."""
    reach = max(1, round(0.012 * max(photo.shape[-2:])))
    near = ndimage.distance_transform_edt(~known[0, 0].numpy()) <= reach
    looks = guess_scene(photo).sky[0, 0].numpy()
    colors = photo[0].numpy()
    below_scan = np.maximum.accumulate(known[0, 0].numpy(), axis=0)
    # Patches too small for the coarse guess still count if they are plainly blue, and high up.
    blue = (colors[2] > 0.7) & (colors[2] > colors[0] + 0.1) & (colors[2] > colors[1] - 0.05)
    seeds = ((looks > 0.9) | ndimage.binary_opening(blue & ~below_scan)) & ~near
    if seeds.mean() < (0.08 if indoor else 0.002):
        return torch.zeros_like(known, dtype=torch.float32)
    # Sky also shows between branches, in the colours of the open sky nearby.
    nearest = ndimage.distance_transform_edt(~seeds, return_distances=False, return_indices=True)
    likeness = np.clip(2 - np.abs(colors - colors[:, *nearest]).max(0) / 0.1, 0, 1)
    rim = ndimage.binary_dilation(seeds, iterations=2 * reach)
    return torch.from_numpy(np.where(seeds, 1, likeness * (rim | ~below_scan))).float()[None, None]


def fit_depth(distances: Distances, photo: Tensor, path: Path, side: int = SIDE) -> Tensor:
    """Return a complete (1, 1, H, W) depth map for a (1, 3, H, W) photo."""
    size = photo.shape[-2:]
    _check_aspect(distances.values.shape, size, path)
    depth = torch.from_numpy(np.ascontiguousarray(distances.values))[None, None]
    known, depth = ~depth.isnan(), depth.nan_to_num()
    if depth.shape[-2:] != size:
        resample = shrink if depth.shape[-1] > size[1] else enlarge
        share = resample(known.float(), size)
        known, depth = share > 0.01, resample(depth, size) / share.clamp(min=0.01)
    if known.all():
        return depth
    if not known.any():
        raise InputError(f"{path} has too few valid values for a photo this small.")

    # Planes are linear in inverse depth, so that is what is interpolated.
    cushion = 0.05 * float(depth[known].median()) + 1e-6
    nearness = known / (depth + cushion)
    small = shrink(photo, bounded_size(size, side))
    share = shrink(known.float(), small.shape[-2:])
    filled = _diffused(shrink(nearness, small.shape[-2:]) / share.clamp(min=1e-8), share > 0, small)
    if small.shape != photo.shape:
        filled = apply_coefficients(guided_coefficients(filled, small, radius=1, eps=1e-3), photo)
    farthest = float(depth[known].max())
    filled = (1 / filled.clamp(1 / (farthest + cushion), float(nearness.max())) - cushion).clamp(
        min=0
    )

    sky = _missing_sky(photo, known, indoor=distances.metric and farthest < _INDOOR_METRES)
    beyond = max(SKY_METRES, farthest) if distances.metric else 1.0
    filled = 1 / torch.lerp(1 / (filled + cushion), sky.new_tensor(1 / (beyond + cushion)), sky)
    return torch.where(known, depth, F.relu(filled - cushion))
