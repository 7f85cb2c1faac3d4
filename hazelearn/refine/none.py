"""No refinement beyond filling what is undecided."""

from torch import Tensor

from hazelearn.refine.fields import fill_undecided, plain_field


def refine(
    rough: Tensor, weight: Tensor | None, photo: Tensor, *, field: Tensor | None = None
) -> Tensor:
    return plain_field(fill_undecided(rough, weight)) if field is None else field
