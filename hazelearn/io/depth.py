"""Reading the raw values of a depth file. Sizes are checked from the header, before any data."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
import tifffile

from hazelearn.errors import InputError
from hazelearn.io.photo import read_photo, reading
from hazelearn.io.pixels import check_pixel_count
from hazelearn.io.tiff import SIGNATURES, first_page
from hazelearn.settings.constants import MAX_PIXELS

Shape = tuple[int, ...]


def _check_shape(shape: Shape, path: Path, max_pixels: int) -> None:
    sides = sorted(shape, reverse=True)
    check_pixel_count(max(math.prod(sides[:2]), math.prod(sides) / 4), path, max_pixels)


def _choose(shapes: Mapping[str, Shape], key: str | None, path: Path) -> str:
    maps = [name for name, shape in shapes.items() if sum(side > 1 for side in shape) >= 2]
    named = [name for name in maps if re.search("depth|disp", name, re.IGNORECASE)]
    candidates = [key] if key is not None else named or maps
    if len(candidates) != 1 or candidates[0] not in shapes:
        raise InputError(
            f"{path} holds {', '.join(shapes) or 'no arrays'}. Name the depth map with depth_key=."
        )
    return candidates[0]


def _npy_shape(file: IO[bytes]) -> Shape:
    old = np.lib.format.read_magic(file) == (1, 0)
    reader = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = reader(file)
    if dtype.kind not in "fiu":
        raise ValueError(f"it holds {dtype} values, not numbers, and pickles are never loaded")
    return shape


def _npy(file: IO[bytes], path: Path, max_pixels: int) -> np.ndarray:
    _check_shape(_npy_shape(file), path, max_pixels)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _npz(path: Path, key: str | None, max_pixels: int) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                try:
                    shapes[name.removesuffix(".npy")] = _npy_shape(member)
                except ValueError:  # other entries need not be numbers
                    continue
        if not shapes:
            raise ValueError("it holds no arrays of numbers, and pickles are never loaded")
        with archive.open(f"{_choose(shapes, key, path)}.npy") as member:
            return _npy(member, path, max_pixels)


def _pfm(path: Path, max_pixels: int) -> np.ndarray:
    with path.open("rb") as file:
        pattern = rb"P([fF])\s+(?:#[^\n]*\n\s*)*(\d+)\s+(\d+)\s+([-+.\deE]+)[ \t]*\r?\n"
        header = re.match(pattern, file.read(1024))
        if header is None:
            raise ValueError("its PFM header is damaged")
        shape = (int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1)
        _check_shape(shape, path, max_pixels)
        if path.stat().st_size < header.end() + 4 * math.prod(shape):
            raise ValueError("the file is truncated")
        file.seek(header.end())
        # Only the scale's sign counts: data sets store true values whatever its size.
        values = np.fromfile(file, "<f4" if float(header[4]) < 0 else ">f4", math.prod(shape))
    return values.reshape(shape if shape[2] == 3 else shape[:2])[::-1]


def _exr(path: Path, key: str | None, max_pixels: int) -> np.ndarray:
    import OpenEXR

    for part in OpenEXR.File(str(path), header_only=True).parts:
        low, high = part.header["dataWindow"]
        _check_shape(
            tuple(int(b) - int(a) + 1 for a, b in zip(low, high, strict=True)), path, max_pixels
        )
    channels = OpenEXR.File(str(path), separate_channels=True).channels()
    if key is None and "Z" in channels:
        key = "Z"
    if key is None and {"R", "G", "B"} <= channels.keys() <= set("RGBA"):
        return np.stack([channels[name].pixels for name in "RGB"], axis=2)
    return channels[_choose({n: c.pixels.shape for n, c in channels.items()}, key, path)].pixels


def _mat5(path: Path, key: str | None, max_pixels: int) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        numeric = re.compile(r"double|single|u?int\d+")
        shapes = {name: shape for name, shape, kind in whosmat(file) if numeric.fullmatch(kind)}
        name = _choose(shapes, key, path)
        _check_shape(shapes[name], path, max_pixels)
        return loadmat(file, variable_names=[name], mat_dtype=True)[name]


def _hdf5(path: Path, key: str | None, max_pixels: int, *, matlab: bool) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        arrays = {n: d for n, d in file.items() if isinstance(d, h5py.Dataset)}
        name = _choose({n: d.shape for n, d in arrays.items() if d.dtype.kind in "fiu"}, key, path)
        _check_shape(arrays[name].shape, path, max_pixels)
        return arrays[name][()].T if matlab else arrays[name][()]  # MATLAB is column-major


def _decode(path: Path, key: str | None, max_pixels: int) -> np.ndarray:
    with path.open("rb") as file:
        head = file.read(516)
        if head.startswith(b"\x93NUMPY"):
            file.seek(0)
            return _npy(file, path, max_pixels)
    if head.startswith(b"PK"):
        return _npz(path, key, max_pixels)
    if head.startswith((b"Pf", b"PF")):
        return _pfm(path, max_pixels)
    if head.startswith(b"\x76\x2f\x31\x01"):
        return _exr(path, key, max_pixels)
    if b"\x89HDF" in (head[:4], head[512:]):
        return _hdf5(path, key, max_pixels, matlab=head[512:] == b"\x89HDF")
    if head.startswith(b"MATLAB"):
        return _mat5(path, key, max_pixels)
    if head[:4] in SIGNATURES:
        with tifffile.TiffFile(path) as tiff:
            return first_page(tiff, path, max_pixels).asarray()
    return read_photo(path, max_pixels).pixels


def read_depth(path: Path, *, key: str | None = None, max_pixels: int = MAX_PIXELS) -> np.ndarray:
    """Return the (H, W) values as stored, with the top row first."""
    with reading(path, "depth map"):
        values = _decode(path, key, max_pixels)
        values = values.squeeze() if values.ndim > 2 else values
        if values.ndim == 3 and values.shape[2] in (3, 4):
            if not all(
                np.array_equal(values[..., 0], values[..., k], equal_nan=True) for k in (1, 2)
            ):
                raise ValueError("its channels differ, as in a colour-mapped picture of depth")
            values = values[..., 0]
        if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "fiu":
            raise ValueError(f"it holds {values.dtype} of shape {values.shape}, not one 2-D map")
    return values
