"""Remove haze from single images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hazelearn import metrics, ops
    from hazelearn.datasets.pairs import PairedImages
    from hazelearn.depth.marker import Depth
    from hazelearn.pipeline.api import Dehazer, dehaze, estimate
    from hazelearn.pipeline.estimates import Estimate
    from hazelearn.simulation.transform import AddHaze
    from hazelearn.steadying.frames import dehaze_frames

__version__ = "0.3.0"
__all__ = [
    "AddHaze",
    "Dehazer",
    "Depth",
    "Estimate",
    "PairedImages",
    "dehaze",
    "dehaze_frames",
    "estimate",
    "metrics",
    "ops",
]

_HOMES = {
    "AddHaze": "simulation.transform",
    "Dehazer": "pipeline.api",
    "Depth": "depth.marker",
    "Estimate": "pipeline.estimates",
    "PairedImages": "datasets.pairs",
    "dehaze": "pipeline.api",
    "dehaze_frames": "steadying.frames",
    "estimate": "pipeline.api",
}


def __getattr__(name: str) -> Any:
    # Loading on first use keeps torch out of `hazelearn --help`.
    if name in _HOMES:
        return getattr(import_module(f"hazelearn.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"hazelearn.{name}")
    raise AttributeError(f"module 'hazelearn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
