"""What a photo's file holds besides its colours, in a form that belongs to no one format."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hazelearn.io.color.spaces import ColorTags

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # as TIFF numbers them
FRAMES, PAGES, GAIN_MAP, VIDEO = "further frames", "further pages", "HDR gain map", "motion video"
CREDENTIALS, TRAILER = "content credentials", "data after the picture"
# Of a file's segments or chunks. No sound file has more, and a damaged one must not take hours.
MOST_PARTS, EXCESS = 4096, "excess metadata"


class Resolution(NamedTuple):
    """Pixels per unit. Without a unit, only their ratio counts."""

    x: float
    y: float
    unit: int

    @property
    def says_something(self) -> bool:
        sound = 0 < self.x < 2**24 and 0 < self.y < 2**24
        return sound and (self.unit in (INCH, CENTIMETRE) or self.x != self.y)

    def per(self, unit: int) -> "Resolution":
        if self.unit in (unit, NO_UNIT):
            return self
        factor = 2.54 if unit == INCH else 1 / 2.54
        return Resolution(self.x * factor, self.y * factor, unit)


class Part(NamedTuple):
    """A segment, chunk or box that is copied as it is, and so only into its own formats."""

    formats: tuple[str, ...]
    name: str
    data: bytes
    depends_on_orientation: bool = False


class Bands(NamedTuple):
    """A TIFF's (H, W, N) bands that are neither colour nor alpha, and alpha's place among them."""

    values: np.ndarray
    alpha_at: int = 0


class Coding(NamedTuple):
    """How a picture was coded, which a result in the same format follows."""

    size: int  # in bytes, without the metadata
    chroma: int = 444
    lossless: bool = False
    # Of a TIFF:
    compression: int = 1
    predictor: bool = False
    tile: tuple[int, int] | None = None


@dataclass(frozen=True)
class Carried:
    source: str = ""
    format: str = ""
    color: ColorTags = field(default_factory=ColorTags)
    xmp: bytes | None = None
    photoshop: bytes | None = None  # image resources, of which IPTC is one
    resolution: Resolution | None = None
    comments: tuple[bytes, ...] = ()
    parts: tuple[Part, ...] = ()
    bits: int | None = None  # where fewer than the pixels' type has
    white: float | None = None  # None: the type's largest value, or 1 for floats
    no_data: float | None = None
    mask: np.ndarray | None = None  # (H, W), false where there is no data
    bands: Bands | None = None
    unnamed_colors: bool = False  # a TIFF that does not call its first three bands RGB
    georeferenced: bool = False
    orientation: int = 1  # the EXIF turn that made the stored pixels upright
    coding: Coding | None = None
    lost: tuple[str, ...] = ()  # the names of what the output will lack

    def losing(self, *names: str) -> "Carried":
        return replace(self, lost=tuple(dict.fromkeys((*self.lost, *names))))
