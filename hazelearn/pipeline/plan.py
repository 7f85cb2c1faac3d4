"""All that is found at the small size, and that rendering needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from torch import Tensor
from torch.utils._pytree import tree_map_only

from hazelearn.ops.finish import Finish


@dataclass(frozen=True)
class Plan:
    """The (B, 4, h, w) field gives t = f0 R + f1 G + f2 B + f3.

    `grain` is an `ops.grain.grain_map`, and `denoise` the share of grain that is not amplified.
    `veil` is a share of the airlight that is added to the recovered scene.
    """

    airlight: Tensor
    field: Tensor
    curve: Tensor | None
    maps: dict[str, Tensor]
    finish: Finish | None = None
    grain: Tensor | None = None
    denoise: Tensor | float = 1.0
    depth: Tensor | None = None
    veil: Tensor | float = 0.0
    sky: Tensor | None = None

    def changed(self, change: Callable[[Tensor], Tensor]) -> "Plan":
        """Apply a change to each of its tensors."""
        return Plan(**tree_map_only(Tensor, change, vars(self)))

    def with_grids(self, change: Callable[[Tensor], Tensor]) -> "Plan":
        """Apply a change to the parts that lie over the picture, apart from the grain."""
        finish = self.finish
        if finish is not None:
            finish = finish._replace(light=change(finish.light), muting=change(finish.muting))
        return replace(self, field=change(self.field), finish=finish)


def haze_free(like: Tensor) -> Tensor:
    """Return the (4, 1, 1) field that gives t = 1 for every colour."""
    return like.new_tensor([0, 0, 0, 1]).view(4, 1, 1)
