"""Dehazing one photo: its file in, the finished files' bytes out."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch

from hazelearn.errors import InputError
from hazelearn.io.color.levels import full_scale
from hazelearn.io.encode import encode_photo, format_of
from hazelearn.io.pixels import Photo
from hazelearn.jobs.notices import Notices
from hazelearn.pipeline.advice import little_haze
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.photos import OpenPhoto
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.targets import Target

if TYPE_CHECKING:
    from hazelearn.pipeline.network import NetworkMethod

Planner = Callable[[np.ndarray], Dehazing]


def dehaze_photo(
    pipeline: "Pipeline | NetworkMethod",
    target: Target,
    notices: Notices,
    *,
    quality: int | None = None,
    max_pixels: int = MAX_PIXELS,
    maps: bool = False,
    device: torch.device | None = None,
    planner: Planner | None = None,
) -> dict[Path, bytes]:
    """Return the content of each file to write. A timelapse has a `planner`."""
    opened, files = OpenPhoto(target.source, max_pixels), {}
    photo = opened.photo
    if photo.carried.white not in (None, full_scale(photo.pixels)) and not pipeline.idle:
        notices.note(target.source, f"{photo.carried.white:g} is taken as white.")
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
        notices.note(target.source, little_haze(dehazing, flags=notices.flags))
        del dehazing
    else:
        try:
            photo = opened.finished(pipeline.dehaze_array(opened.pixels, device))
        except InputError as error:
            raise InputError(f"{target.source}: {error}") from error
    del opened  # the encoder may need the hazy pixels' memory
    return {**files, target.output: encode_photo(photo, target.output, quality)}
