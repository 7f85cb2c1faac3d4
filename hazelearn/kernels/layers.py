"""Matrix products for a small network, on one thread.

BLAS takes about twice as long at these sizes, and may wake threads that then spin.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hazelearn.kernels.strips import inner, kernel

ROWS, LANES = 8, 16  # a tile of sums stays in registers


@intrinsic
def _add_tile(_: Any, left: Any, right: Any, out: Any) -> Any:
    """Add left @ right to `out`, in their first ROWS rows and LANES columns.

    Written for LLVM directly, since numba vectorises only innermost loops.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = [
            (kind, context.make_array(kind)(context, builder, value))
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        vector, zero = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)(0)

        def place(which: int, *indices: Any) -> Any:
            at = [cgutils.intp_t(i) if isinstance(i, int) else i for i in indices]
            item = cgutils.get_item_pointer(context, builder, *arrays[which], at)
            return builder.bitcast(item, vector.as_pointer()) if which else item

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, zero)
            return builder.shuffle_vector(first, first, ir.VectorType(zero.type, LANES)(None))

        starts = [builder.load(place(2, row, 0), align=4) for row in range(ROWS)]
        sums = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, builder.extract_value(arrays[1][1].shape, 0)) as loop:
            weights = builder.load(place(1, loop.index, 0), align=4)
            for row, total in enumerate(sums):
                value = spread(builder.load(place(0, row, loop.index)))
                term = builder.fmul(value, weights, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in enumerate(sums):
            builder.store(builder.load(total), place(2, row, 0), align=4)

    return types.void(left, right, out), generate


@inner
def _fill(out: np.ndarray, bias: np.ndarray) -> None:
    for row in range(len(out)):
        for column in range(len(bias)):
            out[row, column] = bias[column]


@inner
def _add_product(inputs: np.ndarray, panels: np.ndarray, out: np.ndarray) -> None:
    for panel in range(len(panels)):
        for row in range(0, len(out), ROWS):
            _add_tile(inputs[row:], panels[panel], out[row:, LANES * panel :])  # type: ignore[call-arg]


@kernel
def affine(inputs: np.ndarray, panels: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """Write inputs @ weight + bias, for a multiple of ROWS inputs. `panels_of` gives the weight."""
    _fill(out, bias)
    _add_product(inputs, panels, out)


@kernel
def symmetric_convolution(
    features: np.ndarray, panels: np.ndarray, bias: np.ndarray, folded: np.ndarray, out: np.ndarray
) -> None:
    """Convolve (h, w, C) features with a 3x3 kernel that equals its mirror image.

    `folded` is (h w + 2 w, 2 C) zeros, and takes the sum of each cell's two neighbours, then the
    cell. `panels` has a weight for those in each of the kernel's rows.
    """
    height, width, channels = features.shape
    for y in range(height):
        for x in range(width):
            cell, before, after = folded[(y + 1) * width + x], max(x - 1, 0), min(x + 1, width - 1)
            left, right = np.float32(x - before), np.float32(after - x)
            for k in range(channels):
                cell[k] = left * features[y, before, k] + right * features[y, after, k]
            for k in range(channels):
                cell[np.uint64(channels + k)] = features[y, x, k]
    _fill(out, bias)
    for top in range(3):
        _add_product(folded[top * width :], panels[top], out)


def panels_of(weight: np.ndarray) -> np.ndarray:
    """Cut an (inputs, outputs) matrix into panels of LANES outputs, the last padded with zeros."""
    padded = np.pad(weight, ((0, 0), (0, -weight.shape[1] % LANES)))
    return padded.reshape(len(weight), -1, LANES).swapaxes(0, 1).copy()
