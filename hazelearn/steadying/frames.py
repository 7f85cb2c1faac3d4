"""Dehazing a live stream of frames without flicker."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from PIL import Image
from torch import Tensor

from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.inputs import Given, given, is_bgr
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.shared import order_of, shared_network, shared_pipeline
from hazelearn.settings.constants import MEMORY_FRAMES, METHOD, STRENGTH
from hazelearn.settings.rules import checked
from hazelearn.steadying.averaging import Steadier
from hazelearn.steadying.blending import Fitted, blended, cells_of, sample_of
from hazelearn.steadying.density import DensityHolder
from hazelearn.steadying.pacing import Moment, Pace

Frame = TypeVar("Frame", np.ndarray, Image.Image)

_INTERVALS = (2, 4)  # frames between estimates


class SteadyDehazer:
    """Dehazes one frame after another, gliding towards each new estimate."""

    steadier: Steadier
    held: DensityHolder
    latest: Fitted
    shown: Fitted

    def __init__(self, pipeline: Pipeline, memory: float) -> None:
        self.pipeline, self.memory, self.pace = pipeline, memory, Pace(memory, *_INTERVALS)
        self.steps = 0  # that are left until the latest estimate is shown in full

    def _plan(self, photo: Tensor) -> Plan:
        sample = sample_of(photo)
        moment, cells = self.pace.see(sample), cells_of(sample)
        if moment is Moment.CUT:
            self.steadier, self.steps = Steadier(self.pipeline, self.memory), 0
            self.held = DensityHolder(self.pipeline, self.memory)
            self.shown = self.latest = Fitted(self.steadier.plan(photo), cells)
        elif moment is Moment.DUE:
            self.latest = Fitted(self.steadier.plan(photo, self.pace.elapsed), cells)
            self.steps = self.pace.elapsed
        if self.steps:
            self.shown = blended(self.shown, self.latest, 1 / self.steps, cells)
            self.steps -= 1
        return self.held(sample, self.shown.plan)

    def __call__(self, frame: Given) -> Any:
        picture = ArrayPicture(frame.pixels, bgr=bool(frame.bgr))
        return frame.restored(Dehazing(self.pipeline, picture, self._plan).result())


def _frame(frame: Any, channels: str) -> Given:
    if isinstance(frame, Tensor):
        raise TypeError("frames must be (H, W, 3) arrays or PIL images. Convert tensors to those.")
    return given(frame, channels)


def _check_many(frames: Any) -> None:
    if isinstance(frames, str | os.PathLike):
        raise TypeError(
            "dehaze_frames takes frames, not a file. Use: hazelearn dehaze VIDEO -o OUT"
        )
    shape: Any = frames.shape if isinstance(frames, np.ndarray) and frames.dtype != object else ()
    if isinstance(frames, Image.Image) or len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4):
        raise ValueError(
            "this is a single frame. Give dehaze_frames all of them, as a list or a generator, so "
            "that it can steady them; or give this one to dehaze."
        )


def dehaze_frames(
    frames: Iterable[Frame],
    method: str = METHOD,
    *,
    strength: float = STRENGTH,
    memory: float = MEMORY_FRAMES,
    network: Any = None,
    channels: str = "rgb",
    **options: Any,
) -> Iterator[Frame]:
    """Dehaze (H, W, 3) arrays or PIL images as they arrive, with no look-ahead.

    Airlight, overall density and the transmission of still parts are averaged over about `memory`
    frames, and reset at a cut. They are estimated on some frames only, more often as more moves;
    with `memory=1`, on all. A `network` takes each frame by itself. OpenCV's frames need
    `channels="bgr"`.

    >>> frames = (np.full((8, 8, 3), 128, np.uint8) for _ in range(3))
    >>> len(list(dehaze_frames(frames)))
    3
    """
    _check_many(frames)
    memory = checked({"memory": memory})["memory"]
    is_bgr(channels := order_of(channels, method, options))
    sources = map(partial(_frame, channels=channels), frames)
    if network is not None:
        run = shared_network(network, method, strength, options, "cpu").dehaze_array
        return map(partial(Given.through, change=run), sources)
    return map(SteadyDehazer(shared_pipeline(method, strength, options), memory), sources)
