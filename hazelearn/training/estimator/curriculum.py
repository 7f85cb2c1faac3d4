"""The estimator's curriculum: which photos and weather it trains on, and to what end."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values
from hazelearn.settings.bundled import bundled
from hazelearn.simulation.presets import Preset, extended, read_sections
from hazelearn.simulation.quantities import parse_choices, quantity
from hazelearn.training.views import LEAST_CROP

VERSION = 1
PHOTOS = ("clear", "hazy", "haze_free")


@dataclass(frozen=True)
class Aim:
    """Which photos a lesson takes, and how much of the weather its target keeps.

    conf/curriculum.yaml explains each number.
    """

    most_paleness: float = quantity(0.4)
    least_paleness: float = quantity(0, 0, 1)
    least_haze: float = quantity(0, 0, 1)
    most_haze: float = quantity(1, 0, 1)
    least_sky: float = quantity(0, 0, 1)
    most_sky: float = quantity(1, 0, 1)
    least_crop: float = quantity(LEAST_CROP, 0.1, 1)
    foreground: float = quantity(0.15, 0, 1)
    wall: float = quantity(0, 0, 1)
    turned: float = quantity(0, 0, 1)
    matte: float = quantity(0, 0, 1)
    deep_black: float = quantity(0.7, 0, 1)
    recoloring: float = quantity(0, 0, 1)
    regrading: float = quantity(1)
    trust: float = quantity(0.25)
    thinning: float = quantity(0, 0, 1)
    strength: float = quantity(1, 0, 2)
    own_haze: float = quantity(0, 0, 1)
    camera: float = quantity(1, 0, 1)
    whites: float = quantity(0.15, 0, 1)
    most_gain: float = quantity(0)
    cast_kept: float = quantity(1, 0, 1)
    brightening: float = quantity(1, 1)
    shade_kept: float = quantity(1, 0, 1)
    dullness_kept: float = quantity(1, 0, 1)
    glow_kept: float = quantity(1, 0, 1)
    sky_kept: float = quantity(0, 0, 1)
    least_lightness: float = quantity(0, 0, 1)


class Lesson(NamedTuple):
    """With no `weather`, the photo is the example, and the target is it without its own haze."""

    share: float
    photos: str
    weather: Preset | None
    aim: Aim


def _lesson(name: str, given: Any, file: Path) -> Lesson:
    where = f"{file}, {name}"
    if not isinstance(given, dict) or not isinstance(given.get("weather", {}), dict):
        raise UsageError(f"{where} and its weather must hold lines of NAME: VALUE, indented.")
    for key in given.keys() - set(Lesson._fields):
        raise unknown(f"name in {where}:", key, Lesson._fields)
    try:
        share = values.number(0, above=True)(given.get("share"))
        photos = values.choice(*PHOTOS)(given.get("photos", PHOTOS[0]))
    except ValueError as error:
        raise UsageError(f"{where}: its share or photos is not valid: {error}.") from None
    aim: dict[str, Any] = {}
    for key, choices in parse_choices(Aim, given.get("aim", {}), f"{where}, aim").items():
        if len(choices) > 1 or isinstance(choices[0], values.Span):
            raise UsageError(f"{where}, aim: {key} takes one number.")
        aim[key] = choices[0]
    weather = extended(given["weather"], name, file.parent) if "weather" in given else None
    return Lesson(share, photos, weather, Aim(**aim))


def load_curriculum(file: Path | None = None) -> dict[str, Lesson]:
    """Read a file like conf/curriculum.yaml, or that one."""
    file = file or bundled("conf") / "curriculum.yaml"
    given = read_sections(file, VERSION, "lessons, as conf/curriculum.yaml has")
    return {name: _lesson(name, entry, file) for name, entry in given.items()}
