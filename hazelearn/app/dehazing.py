"""The work behind the first tab: previews, the full-size file, and the command that equals it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from hazelearn.app.previews import PREVIEW_SIDE, reduced
from hazelearn.errors import InputError
from hazelearn.io.pixels import to_pixels
from hazelearn.jobs.notices import Notices
from hazelearn.jobs.photos import dehaze_photo
from hazelearn.pipeline.advice import little_haze
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.photos import OpenPhoto
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import FINISHING, MAX_PIXELS, METHOD, STRENGTH
from hazelearn.settings.methods import method_defaults
from hazelearn.settings.rules import checked
from hazelearn.settings.targets import Target, plan_targets
from hazelearn.storage.atomic import write_atomic

VIEWS = ("result", "transmission", "depth")
_PICKED_RADIUS = 3  # in a preview's pixels


@cache
def usual_finish(method: str) -> dict[str, float]:
    """Return the amounts that a method applies when none is set. Null leaves it to the weights."""
    usual = {key: method_defaults(method)[key] for key in FINISHING}
    predicts = None in usual.values() and _predicts_finish(Pipeline(method))
    return {key: float(predicts if value is None else value) for key, value in usual.items()}


def _predicts_finish(pipeline: Pipeline) -> bool:
    return Dehazing(pipeline, ArrayPicture(np.ones((8, 8), np.uint8))).found().finish is not None


@dataclass(frozen=True)
class Choices:
    """The state of the controls. A finishing amount of None is the method's own."""

    method: str = METHOD
    strength: float = STRENGTH
    exposure: float | None = None
    white_balance: float | None = None
    denoise: float | None = None
    airlight: str = ""
    format: str = ""

    def _changed_finish(self) -> dict[str, float]:
        usual, chosen = usual_finish(self.method), {key: getattr(self, key) for key in FINISHING}
        return {key: value for key, value in chosen.items() if value not in (None, usual[key])}

    def pipeline(self) -> Pipeline:
        options: dict[str, Any] = {"airlight": self.airlight.strip() or None}
        options |= self._changed_finish()
        return Pipeline(self.method, strength=self.strength, **options)

    def command(self, max_pixels: int = MAX_PIXELS) -> str:
        """Spell out what differs from the defaults, in words that no shell needs quoted."""
        airlight = checked({"airlight": self.airlight.strip() or None})["airlight"]
        flags = {
            "--method": self.method != METHOD and self.method,
            "--strength": self.strength != STRENGTH and _number(self.strength),
            "--airlight": airlight and _color(airlight),
            "--format": self.format,
            "--max-pixels": max_pixels != MAX_PIXELS and max_pixels,
        }
        words = [f"{flag} {value}" for flag, value in flags.items() if value]
        words += [f"--set {key}={_number(value)}" for key, value in self._changed_finish().items()]
        return " ".join(["hazelearn dehaze photos -o dehazed", *words])


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _color(color: tuple[float, ...]) -> str:
    levels = [round(part * 255) for part in color]
    exact = max(levels) > 1 and tuple(level / 255 for level in levels) == color
    return ",".join(map(_number, levels if exact else color))


class _Finding:
    """A method's estimate, which the sliders do not change."""

    def __init__(self, opened: OpenPhoto, method: str, airlight: Any) -> None:
        self.opened = opened
        self.dehazing = Dehazing(Pipeline(method, airlight=airlight), ArrayPicture(opened.pixels))

    def result(self, pipeline: Pipeline, say: Callable[[str], None]) -> np.ndarray:
        # Rendered at full size and then reduced, since denoising depends on the scale.
        first = self.dehazing
        planner = partial(pipeline.settle, found=first.found())
        again = Dehazing(pipeline, first.picture, planner, photo=first.photo())
        if advice := little_haze(again, flags=False):
            say(advice)
        return reduced(self.opened.displayed(again.result()))

    @cached_property
    def maps(self) -> dict[str, np.ndarray]:
        found = self.dehazing.estimate(PREVIEW_SIDE)
        maps = {"transmission": found.transmission, "depth": found.maps["depth"]}
        return {name: self.opened.displayed(to_pixels(map_)) for name, map_ in maps.items()}


class HazyPhoto:
    """An uploaded photo, decoded once."""

    def __init__(self, source: Path, max_pixels: int = MAX_PIXELS) -> None:
        if Target(source, source).is_video:
            raise InputError(
                f"{source} is a video; this page takes photos. Use: hazelearn dehaze VIDEO -o OUT"
            )
        self.source, self.max_pixels = source, max_pixels
        self._opened = opened = OpenPhoto(source, max_pixels)
        self.before = reduced(opened.displayed(opened.pixels))
        self.icc = opened.photo.icc if opened.shown_as_stored else None
        self._finding = lru_cache(4)(lambda method, airlight: _Finding(opened, method, airlight))

    def preview(
        self, choices: Choices, view: str = VIEWS[0], say: Callable[[str], None] = lambda _: None
    ) -> tuple[np.ndarray, str]:
        """Return one of `VIEWS`, reduced, and the airlight in use as R,G,B."""
        pipeline = choices.pipeline()
        finding = self._finding(choices.method, pipeline.settings["airlight"])
        if view == "result":
            picture = self.before if pipeline.idle else finding.result(pipeline, say)
        else:
            picture = reduced(finding.maps[view])
        return picture, _levels(255 * finding.dehazing.found().airlight.flatten().numpy())

    def color_at(self, across: float, down: float) -> str:
        """Return as R,G,B the mean colour around a place, given in shares of the sides."""
        spans = []
        for share, length in zip((down, across), self.before.shape, strict=False):
            middle = min(max(int(share * length), 0), length - 1)
            spans.append(slice(max(middle - _PICKED_RADIUS, 0), middle + _PICKED_RADIUS + 1))
        # An airlight cannot be black, and 1,1,1 would be read as white.
        return _levels(self.before[spans[0], spans[1], :3].mean((0, 1)).clip(2))

    def write(self, choices: Choices, out: Path, say: Callable[[str], None]) -> Path:
        """Write into a folder the very file that the command would."""
        (target,) = plan_targets([self.source], out, wanted=choices.format or None, maps=False)
        # Under a name of its own, so that the browser does not take it for the original.
        target = Target(self.source, target.output.with_stem(f"{self.source.stem}-dehazed"))
        notices = Notices(flags=False)
        files = dehaze_photo(choices.pipeline(), target, notices, max_pixels=self.max_pixels)
        write_atomic(target.output, files[target.output])
        notices.note_size(target, None)
        notices.tell(say)
        return target.output


def _levels(color: np.ndarray) -> str:
    return ",".join(str(round(float(level))) for level in color)
