"""Weather presets: the files of conf/weather/, or a user's own."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import values
from hazelearn.settings.bundled import bundled, group
from hazelearn.settings.text import read_text
from hazelearn.simulation.atmosphere import Atmosphere
from hazelearn.simulation.camera import Camera
from hazelearn.simulation.light import Light
from hazelearn.simulation.quantities import Choices, draw, parse_choices

VERSION = 1
STAGES = {"light": Light, "atmosphere": Atmosphere, "camera": Camera}
_BASE = "clear"
_DEEPEST = 16


class Conditions(NamedTuple):
    """One draw from a preset. With no `camera`, the picture is what reaches the lens."""

    weather: str
    light: Light
    atmosphere: Atmosphere
    camera: Camera | None

    def described(self) -> dict[str, Any]:
        """List what was drawn, as STAGE.NAME."""
        return {
            f"{stage}.{name}": value
            for stage in STAGES
            if getattr(self, stage)
            for name, value in asdict(getattr(self, stage)).items()
            if value is not None
        }


class Preset(NamedTuple):
    name: str
    stages: dict[str, dict[str, Choices]]

    def draw(self, rng: np.random.Generator, *, camera: bool) -> Conditions:
        light, air, lens = (draw(self.stages.get(stage, {}), rng) for stage in STAGES)
        seed = int(rng.integers(2**31))
        return Conditions(
            self.name,
            Light(**light, seed=seed),
            Atmosphere(**air, seed=seed),
            Camera(**lens) if camera else None,
        )


@dataclass(frozen=True)
class Climate:
    """Presets, and how often each is drawn."""

    presets: tuple[Preset, ...]
    shares: tuple[float, ...]

    def draw(self, rng: np.random.Generator, *, camera: bool) -> Conditions:
        return self.presets[rng.choice(len(self.presets), p=self.shares)].draw(rng, camera=camera)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value]
        for name in names:
            if names.count(name) > 1:  # YAML would keep the last in silence
                raise yaml.YAMLError(f"{name} is given twice")
        return super().construct_mapping(node, deep)


def _located(name: str, folder: Path) -> Path:
    if name in group("weather"):
        return bundled("conf") / "weather" / f"{name}.yaml"
    file = folder / values.path(name)
    if not file.is_file():
        raise unknown("weather", name, (*group("weather"), "the path of a .yaml file"))
    return file


def read_sections(file: Path, version: int, wanted: str) -> dict[str, Any]:
    """Read a YAML file of a format's `version`. `wanted` says what an empty one lacks."""
    try:
        given = yaml.load(read_text(file), _Loader)
    except yaml.YAMLError as error:
        raise UsageError(f"{file} is not valid YAML: {' '.join(str(error).split())}.") from error
    if not isinstance(given, dict) or not given:
        raise UsageError(f"{file} must have {wanted}.")
    if (found := given.pop("version", version)) != version:
        raise UsageError(f"{file} has version {found}, not {version}. Upgrade hazelearn.")
    return given


def extended(given: Mapping[str, Any], name: str, folder: Path = Path(), depth: int = 0) -> Preset:
    """Lay a preset's sections over those of the one that it `extends`."""
    for key in given.keys() - {"extends", *STAGES}:
        raise unknown(f"section of weather {name}:", key, ("extends", *STAGES))
    parent: dict[str, dict[str, Choices]] = {}
    if given.get("extends", _BASE) is not None:
        base = load_climate(str(given.get("extends", _BASE)), folder, depth + 1)
        if len(base.presets) > 1:
            raise UsageError(f"weather {name} extends a mix. Extend one preset, or use `mix`.")
        parent = base.presets[0].stages
    stages = {
        stage: {
            **parent.get(stage, {}),
            **parse_choices(kind, given.get(stage, {}), f"weather {name}, {stage}"),
        }
        for stage, kind in STAGES.items()
    }
    return Preset(name, stages)


def load_climate(name: str | os.PathLike[str], folder: Path = Path(), depth: int = 0) -> Climate:
    """Read a preset by its name or its path. Paths in a file start from that file's folder."""
    file = _located(os.fspath(name), folder)
    if depth > _DEEPEST:
        raise UsageError(f"{file} extends or mixes itself. Name another preset.")
    given = read_sections(file, VERSION, f"`extends`, `mix` or sections: {', '.join(STAGES)}")
    if "mix" not in given:
        return Climate((extended(given, file.stem, file.parent, depth),), (1.0,))
    try:
        if len(given) > 1:
            raise ValueError("nothing else may stand beside it")
        mix = {k: values.number(0, above=True)(v) for k, v in dict(given["mix"]).items()}
        if not mix:
            raise ValueError("it is empty")
    except (TypeError, ValueError) as error:
        raise UsageError(f"{file}: `mix` takes lines of PRESET: SHARE ({error}).") from error
    presets: list[Preset] = []
    shares: list[float] = []
    for member, weight in mix.items():
        climate = load_climate(str(member), file.parent, depth + 1)
        presets += climate.presets
        shares += [share * weight / sum(mix.values()) for share in climate.shares]
    return Climate(tuple(presets), tuple(shares))
