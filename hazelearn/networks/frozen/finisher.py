"""The twin of `networks.finisher`."""

import numpy as np

from hazelearn.networks import finisher
from hazelearn.networks.finisher import DARKEST_CAST, MOST_DULLING, MOST_LIFT, RELUCTANCE
from hazelearn.networks.frozen.evidence import Cells
from hazelearn.networks.frozen.filters import LUMA_ROW, box_filter, mean_color, min_filter
from hazelearn.networks.frozen.layers import Block, Dense, Perceptron, sigmoid, silu


def _share(logit: np.ndarray) -> np.ndarray:
    return sigmoid(2 * logit - RELUCTANCE)


def _light(output: np.ndarray, cells: Cells, airlight: np.ndarray) -> np.ndarray:
    (to_envelope, to_mean), offset = _share(output[:2]), output[2:]
    light = airlight + to_envelope * (box_filter(-min_filter(-cells.mean, 2), 2) - airlight)
    light += to_mean * (box_filter(cells.mean, 1) - light)
    return light + 0.5 * cells.contrast * box_filter(0.7 * offset.mean(0) + 0.3 * offset, 1)


def _neutralizing(cast: np.ndarray, by_gain: np.ndarray, dulling: np.ndarray) -> np.ndarray:
    cast = cast / (LUMA_ROW @ cast)
    gains = cast**-by_gain
    gains /= LUMA_ROW @ (gains * cast)
    matrix = np.diag(gains) + (1 - gains * cast)[:, None] * LUMA_ROW
    return matrix + dulling * (LUMA_ROW - matrix) - np.eye(3, dtype=np.float32)


class Finisher:
    def __init__(self, original: finisher.Finisher) -> None:
        self.block, self.local = Block(original.block), Dense(original.local)
        self.overall = Perceptron(original.overall)

    def __call__(
        self,
        features: np.ndarray,
        context: np.ndarray,
        summary: np.ndarray,
        cells: Cells,
        airlight: np.ndarray,
        transmission: np.ndarray,
    ) -> tuple[np.ndarray, ...]:
        """Return the parts of a `Finish`, then the depth."""
        output = self.local(silu(self.block(features, context))).transpose(2, 0, 1).copy()
        light = _light(output[:5], cells, airlight)
        recovered = np.clip(light + (cells.mean - light) / np.maximum(transmission, 0.1), 0, 1)
        haze = 1 - transmission.mean()
        colors = np.array([mean_color(recovered), mean_color(cells.mean), airlight]).ravel()
        colors = np.log(np.maximum(colors, DARKEST_CAST))
        choices = self.overall(np.concatenate([context, summary, 2 * colors + 1.5, [3 * haze]]))
        lift, amount, doubt = _share(choices[[0, 1, 7]])
        source, by_gain = sigmoid(choices[2:4])
        cast = 1.2 * amount * (colors[:3] + source * (colors[6:] - colors[:3]))
        dulling = MOST_DULLING * doubt * np.tanh(4 * ((cast - LUMA_ROW @ cast) ** 2).sum())
        balance = _neutralizing(np.exp(cast + 0.1 * np.tanh(choices[4:7])), by_gain, dulling)
        need = np.tanh(6 * haze)
        return (
            light - airlight,
            _share(output[5:6]),
            need * balance,
            np.full((1, 1, 1), need * MOST_LIFT * lift),
            sigmoid(2 * output[6:]),
        )
