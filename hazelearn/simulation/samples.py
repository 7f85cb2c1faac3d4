"""Telling the pictures in a training sample from its masks, boxes and labels."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from torch import Tensor
from torchvision import tv_tensors

_MASK_KEY = re.compile(r"(?<![a-z])(mask|label|annotation|seg|segmentation|segmap)s?(?![a-z])")
_MOST_LABELS = 32  # a picture with no more colours than this is taken for a mask, beside a photo
_PROBE_SIDE = 128
_MARKED = (Image.Image, tv_tensors.Image, tv_tensors.Video)


class _Candidate(NamedTuple):
    """A `marked` one is a picture by its type, which a bare tensor or array is not."""

    place: int
    item: Any
    marked: bool
    color: bool
    flat: bool


def _could_be_picture(item: Any) -> bool:
    if isinstance(item, np.ndarray):
        return item.ndim >= 2 and item.dtype.kind in "uf"
    bare = isinstance(item, Tensor) and not isinstance(item, tv_tensors.TVTensor)
    return isinstance(item, _MARKED) or (bare and item.ndim >= 3)


def _has_color(item: Any) -> bool:
    if isinstance(item, Image.Image):
        return len(item.getbands()) >= 3
    return item.ndim >= 3 and item.shape[-3 if isinstance(item, Tensor) else -1] > 1


def _is_flat(item: Any) -> bool:
    """Say whether a grid of its pixels shows as few colours as a mask has."""
    if isinstance(item, Image.Image):
        if item.mode in ("P", "1"):
            return True
        size = min(item.width, _PROBE_SIDE), min(item.height, _PROBE_SIDE)
        item = np.asarray(item.resize(size, Image.Resampling.NEAREST))
    item = item.as_subclass(Tensor).detach().movedim(-3, -1) if isinstance(item, Tensor) else item
    item = item[..., None] if item.ndim == 2 else item[..., :4]
    if 0 in item.shape:
        return True
    rows, columns = (-(-side // _PROBE_SIDE) for side in item.shape[-3:-1])
    grid = item[..., ::rows, ::columns, :].reshape(-1, item.shape[-1])
    grid = grid.cpu().float().numpy() if isinstance(grid, Tensor) else grid
    # One number for each colour, as sorting rows is many times slower.
    return len(np.unique(grid @ np.pi ** np.arange(grid.shape[1]))) <= _MOST_LABELS


def _size(item: Any) -> tuple[int, ...]:
    if isinstance(item, Image.Image):
        return item.height, item.width
    channels_last = isinstance(item, np.ndarray) and item.ndim > 2
    return tuple(item.shape[-3:-1] if channels_last else item.shape[-2:])


def _canvas(items: list[Any]) -> tuple[int, ...]:
    """Return the size of what torchvision takes for the image, or else of the largest array."""
    for kind in (_MARKED, Tensor):
        for item in items:
            if isinstance(item, kind):
                return _size(item)
    return _size(max(items, key=np.size))


def _goes_with(other: _Candidate, main: _Candidate) -> bool:
    """Say whether a further candidate is a picture too, such as a stereo pair's other view."""
    if other.flat and not (main.flat and other.color):
        return False
    if other.marked:
        return other.color or not main.color
    arrays = isinstance(other.item, np.ndarray) and isinstance(main.item, np.ndarray)
    return arrays and other.color and other.item.shape == main.item.shape


def _looks_like(other: Any, main: _Candidate) -> bool:
    """Say whether an item that gets no haze is a bare image like the one that does."""
    if main.marked or type(other) is not type(main.item) or other.ndim != main.item.ndim:
        return False
    if isinstance(other, Tensor):
        alike = other.shape[-3] == main.item.shape[-3]
    else:  # a 2-D array of another size is a table, such as of boxes
        alike = other.ndim > 2 and other.shape[-1] == main.item.shape[-1]
    return alike and other.dtype == main.item.dtype and (main.flat or not _is_flat(other))


def find_pictures(items: list[Any], keys: list[str]) -> list[int]:
    """Return the places of the items to haze. `keys` are their names, in a sample that has any."""
    places = [place for place, item in enumerate(items) if _could_be_picture(item)]
    places = [place for place in places if not _MASK_KEY.search(keys[place].lower())]
    if len(places) < 2:
        return places
    canvas = _canvas([items[place] for place in places])
    found = [
        _Candidate(place, item, isinstance(item, _MARKED), _has_color(item), _is_flat(item))
        for place, item in enumerate(items)
        if place in places and (isinstance(item, _MARKED) or _size(item) == canvas)
    ]
    main = min(found, key=lambda one: (one.flat, not one.color, not one.marked))
    chosen = [one.place for one in found if one is main or _goes_with(one, main)]
    if any(_looks_like(items[place], main) for place in places if place not in chosen):
        warnings.warn(
            "AddHaze takes its input for one sample, so only one of these images gets haze. For a "
            "batch, write [haze(image) for image in images]. For the same haze on each, wrap them "
            "in tv_tensors.Image; for none, in tv_tensors.Mask.",
            stacklevel=5,  # past forward and Module.__call__
        )
    return chosen
