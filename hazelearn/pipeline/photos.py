"""A photo file as a method should see it, and the way back to the file's own form."""

from pathlib import Path

import numpy as np

from hazelearn.io.color.levels import with_white
from hazelearn.io.color.spaces import encoding_of
from hazelearn.io.color.view import View
from hazelearn.io.metadata.xmp import wraps_around
from hazelearn.io.photo import read_stored
from hazelearn.io.pixels import Photo, to_pixels
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.panorama import unwrapped, wrapped
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.targets import MAPS

_LARGEST_MAP_SIDE = 3000


class OpenPhoto:
    """A photo ready for a method: plan on `pixels`, render them, and give that to `finished`."""

    def __init__(self, source: Path, max_pixels: int = MAX_PIXELS) -> None:
        self.photo = with_white(read_stored(source, max_pixels))
        self._view, self._wraps = View(self.photo), wraps_around(self.photo.carried.xmp)
        self.pixels = wrapped(self._view.pixels) if self._wraps else self._view.pixels

    @property
    def shown_as_stored(self) -> bool:
        """Say whether `pixels` keep the file's curve, so that its profile still describes them."""
        return encoding_of(self.photo.carried.color, self.photo.icc).looks_like_srgb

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
