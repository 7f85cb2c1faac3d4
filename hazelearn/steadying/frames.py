"""Dehazing a live stream of frames without flicker."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from torch import Tensor

from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.shared import shared_network, shared_pipeline
from hazelearn.settings.constants import MEMORY_FRAMES, METHOD, STRENGTH
from hazelearn.settings.rules import checked
from hazelearn.steadying.averaging import Steadier
from hazelearn.steadying.blending import Fitted, blended, cells_of, sample_of
from hazelearn.steadying.density import DensityHolder
from hazelearn.steadying.pacing import Moment, Pace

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

    def __call__(self, frame: np.ndarray) -> np.ndarray:
        return Dehazing(self.pipeline, ArrayPicture(frame), self._plan).result()


def dehaze_frames(
    frames: Iterable[np.ndarray],
    method: str = METHOD,
    *,
    strength: float = STRENGTH,
    memory: float = MEMORY_FRAMES,
    network: Any = None,
    **options: Any,
) -> Iterator[np.ndarray]:
    """Dehaze (H, W, 3) RGB frames as they arrive, with no look-ahead.

    Airlight, overall density and the transmission of still parts are averaged over about `memory`
    frames, and reset at a cut. They are estimated on some frames only, more often as more moves;
    with `memory=1`, on all. A `network` takes each frame by itself.

    >>> frames = (np.full((8, 8, 3), 128, np.uint8) for _ in range(3))
    >>> len(list(dehaze_frames(frames)))
    3
    """
    memory = checked({"memory": memory})["memory"]
    if network is not None:
        return map(shared_network(network, method, strength, options, "cpu").dehaze_array, frames)
    return map(SteadyDehazer(shared_pipeline(method, strength, options), memory), frames)
