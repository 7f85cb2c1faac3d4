"""Dehazing one photo: its file in, the finished files' bytes out."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch

from hazelearn.errors import InputError
from hazelearn.io.color.levels import full_scale, with_white
from hazelearn.io.color.view import View
from hazelearn.io.encode import encode_photo, format_of
from hazelearn.io.metadata.xmp import wraps_around
from hazelearn.io.photo import read_stored
from hazelearn.io.pixels import Photo, to_pixels
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.panorama import unwrapped, wrapped
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.targets import MAPS, Target

if TYPE_CHECKING:
    from hazelearn.pipeline.network import NetworkMethod

Planner = Callable[[np.ndarray], Dehazing]

_LARGEST_MAP_SIDE = 3000


class OpenPhoto:
    """A photo ready for a method: plan on `pixels`, render them, and give that to `finished`."""

    def __init__(self, source: Path, max_pixels: int = MAX_PIXELS) -> None:
        self.photo = with_white(read_stored(source, max_pixels))
        self._view, self._wraps = View(self.photo), wraps_around(self.photo.carried.xmp)
        self.pixels = wrapped(self._view.pixels) if self._wraps else self._view.pixels

    def displayed(self, pixels: np.ndarray) -> np.ndarray:
        """Cut a result or a map, of any size, to the photo's own frame. It may be overwritten."""
        return unwrapped(pixels, self.photo.pixels.shape[1]) if self._wraps else pixels

    def finished(self, clear: np.ndarray) -> Photo:
        """Return the result in the file's own curve, scale and type, with its metadata."""
        return self._view.changed_to(self.displayed(clear))

    def maps(self, dehazing: Dehazing) -> dict[str, np.ndarray]:
        side = _LARGEST_MAP_SIDE
        if self._wraps:  # the overlap does not count towards the size
            side = round(side * (self.pixels.shape[1] / self.photo.pixels.shape[1]) ** 0.5)
        found = dehazing.estimate(side)
        values = {**found.maps, "transmission": found.transmission}
        types = {name: np.uint8 if name in MAPS[2:4] else np.uint16 for name in MAPS}
        return {name: self.displayed(to_pixels(values[name], types[name])[..., 0]) for name in MAPS}


def dehaze_photo(
    pipeline: "Pipeline | NetworkMethod",
    target: Target,
    *,
    quality: int | None = None,
    max_pixels: int = MAX_PIXELS,
    maps: bool = False,
    device: torch.device | None = None,
    planner: Planner | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> dict[Path, bytes]:
    """Return the content of each file to write. A timelapse has a `planner`."""
    opened, files = OpenPhoto(target.source, max_pixels), {}
    photo = opened.photo
    if photo.carried.white not in (None, full_scale(photo.pixels)) and not pipeline.idle:
        say(f"{target.source}: {photo.carried.white:g} is taken as white.")
    if isinstance(pipeline, Pipeline) and (maps or not pipeline.idle):
        if planner:
            dehazing = planner(opened.pixels)
        else:
            dehazing = Dehazing(pipeline, ArrayPicture(opened.pixels), device=device)
        for name, pixels in opened.maps(dehazing).items() if maps else ():
            files[target.map_file(name)] = encode_photo(Photo(pixels), target.map_file(name))
    if pipeline.idle:
        if format_of(target.output) == photo.carried.format:
            return {**files, target.output: target.source.read_bytes()}  # no second lossy encoding
    elif isinstance(pipeline, Pipeline):
        photo = opened.finished(dehazing.result())
        del dehazing
    else:
        try:
            photo = opened.finished(pipeline.dehaze_array(opened.pixels, device))
        except InputError as error:
            raise InputError(f"{target.source}: {error}") from error
    del opened  # the encoder may need the hazy pixels' memory
    return {**files, target.output: encode_photo(photo, target.output, quality)}
