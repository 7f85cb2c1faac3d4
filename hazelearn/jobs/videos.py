"""Dehazing one video."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hazelearn.errors import InputError, UsageError
from hazelearn.io.color.ycbcr import Planes
from hazelearn.jobs.notices import Notices
from hazelearn.pipeline.advice import little_haze
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.planner import Pipeline
from hazelearn.runtime.run import Run
from hazelearn.settings.constants import MEMORY_FRAMES
from hazelearn.settings.discovery import extension
from hazelearn.settings.imports import optional_module
from hazelearn.settings.targets import Target
from hazelearn.steadying.clips import change_each, dehaze_clip

if TYPE_CHECKING:
    from hazelearn.pipeline.network import NetworkMethod


def _dehazed(
    run: Run,
    method: "Pipeline | NetworkMethod",
    source: Path,
    frames: Iterator[Planes],
    inspect: Callable[[Dehazing], None],
) -> Iterator[Planes]:
    if method.idle:
        return frames
    if isinstance(method, Pipeline):
        return dehaze_clip(method, frames, memory=MEMORY_FRAMES, device=run.device, inspect=inspect)

    def by_network(pixels: np.ndarray) -> np.ndarray:
        try:
            return method.dehaze_array(pixels, run.device)
        except InputError as error:
            raise InputError(f"{source}: {error}") from error

    return change_each(by_network, frames, memory=MEMORY_FRAMES)


def dehaze_video(
    run: Run,
    method: "Pipeline | NetworkMethod",
    target: Target,
    unfinished: Path,
    quality: int | None,
    max_pixels: int,
    notices: Notices,
) -> None:
    """Write the target's result to `unfinished`."""
    try:
        optional_module("av", purpose=f"the video {target.source}", extra="video")
    except UsageError as error:  # this file fails, and the photos beside it are still done
        raise InputError(str(error)) from error
    from hazelearn.io.video.rewrite import rewrite_video

    remarks: set[str | None] = set()

    def inspect(dehazing: Dehazing) -> None:
        if None not in remarks:  # one hazy frame settles it
            remarks.add(little_haze(dehazing, flags=notices.flags))

    def change(frames: Iterator[Planes]) -> Iterator[Planes]:
        for planes in _dehazed(run, method, target.source, frames, inspect):
            run.observer.advance()
            yield planes

    run.observer.begin(f"Frames of {target.source.name}", 0)
    kind = extension(target.output)
    rewrite_video(
        target.source, unfinished, change, extension=kind, quality=quality, max_pixels=max_pixels
    )
    if len(remarks) == 1:
        notices.note(target.source, *remarks)
