"""The work behind the second tab: `hazelearn synthesize`, on one photo."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hazelearn.app.previews import reduced
from hazelearn.errors import InputError
from hazelearn.io.encode import write_photo
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo
from hazelearn.jobs.synthesize import synthesize
from hazelearn.runtime.run import Run
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.jobs import job_defaults, job_settings


@dataclass(frozen=True)
class Weather:
    """The state of the controls."""

    preset: str = "fog"
    camera: bool = False
    seed: int = 0
    beta: float | None = None  # None: as the preset draws it

    def command(self, max_pixels: int = MAX_PIXELS) -> str:
        words = [f"weather={self.preset}", *["camera=true"] * self.camera, f"seed={self.seed}"]
        words += [] if self.beta is None else [f"beta={float(self.beta)}"]
        words += [f"max_pixels={max_pixels}"] * (max_pixels != MAX_PIXELS)
        return " ".join(["hazelearn synthesize images=photos out=hazy", *words])

    def write(self, source: Path, out: Path, max_pixels: int) -> Path:
        """Make a data set of one photo, and return its hazy file."""
        chosen = {"weather": self.preset, "camera": self.camera, "seed": self.seed}
        config = {**job_defaults("synthesize"), **chosen, "beta": self.beta}
        config |= {"images": str(source), "out": str(out), "max_pixels": max_pixels}
        settings, run = job_settings("synthesize", config), Run(config)
        synthesize(run, **{key: value for key, value in settings.items() if key != "device"})
        if run.failures:
            raise InputError(run.failures[0])
        return next((out / "hazy").iterdir())


class ClearPhoto:
    """An uploaded photo, and a reduced copy of it in `folder` on which to try the weather."""

    def __init__(self, source: Path, folder: Path, max_pixels: int = MAX_PIXELS) -> None:
        photo = read_photo(source, max_pixels)
        self.before, self.icc = reduced(photo.pixels), photo.icc
        self._copy = folder / f"{source.stem}.bmp"  # the name seeds the haze
        write_photo(self._copy, Photo(self.before[..., :3]))

    def preview(self, weather: Weather) -> np.ndarray:
        with TemporaryDirectory(dir=self._copy.parent) as out:
            hazy = read_photo(weather.write(self._copy, Path(out), MAX_PIXELS)).pixels
        return np.dstack([hazy, self.before[..., 3:]])
