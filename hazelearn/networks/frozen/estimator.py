"""The twin of `networks.estimator`."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from hazelearn.networks import estimator
from hazelearn.networks.estimator import HazeNetwork, Prediction
from hazelearn.networks.evidence import CANDIDATES
from hazelearn.networks.frozen.evidence import Cells, global_features, haze_features, scene_features
from hazelearn.networks.frozen.filters import guided_coefficients
from hazelearn.networks.frozen.finisher import Finisher
from hazelearn.networks.frozen.layers import (
    Block,
    Dense,
    Perceptron,
    doubled,
    halved,
    sigmoid,
    silu,
    softmax,
    squares,
)
from hazelearn.ops.finish import Finish


def _tensor(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array[None])


def _pooled(features: np.ndarray) -> list[np.ndarray]:
    items = features.reshape(-1, features.shape[2])
    return [items.mean(0), items.max(0)]


class _AirlightBranch:
    def __init__(self, branch: estimator.AirlightBranch) -> None:
        stacks = branch.embed, branch.summarize, branch.attend, branch.context
        self.embed, self.summarize, self.attend, self.context = map(Perceptron, stacks)
        self.score, self.head = Dense(branch.score), Dense(branch.head)

    def __call__(
        self, scene: np.ndarray, summary: np.ndarray, cells: Cells
    ) -> tuple[np.ndarray, ...]:
        colors = halved(cells.mean.transpose(1, 2, 0)).reshape(-1, 3)
        items = self.embed(halved(scene.transpose(1, 2, 0)))
        whole = self.summarize(np.concatenate([*_pooled(items), summary]))
        items += self.attend(silu(items + whole))
        attention = softmax(4 * self.score(items).ravel() + 8 * colors.min(1))
        anchor, attended = attention @ colors, attention @ items.reshape(len(colors), -1)
        context = self.context(np.concatenate([attended, *_pooled(items), summary, 4 * anchor - 3]))
        output = self.head(silu(context))
        (pull, level, lift), tint = output[:3], output[3:]
        airlight = anchor + sigmoid(pull - 1) * (0.88 + 0.1 * level - anchor)
        airlight = np.clip(airlight + cells.contrast * (0.5 * lift + 0.15 * tint), 0.02, 1)
        return airlight[:, None, None], context, attention.reshape(1, *items.shape[:2])


class _UNet:
    def __init__(self, unet: estimator.UNet) -> None:
        self.stem, self.update = Perceptron(unet.stem), Perceptron(unet.update)
        self.encoders, self.middle = list(map(Block, unet.encoders)), Block(unet.middle)
        self.downs, self.ups = list(map(Dense, unet.downs)), list(map(Dense, unet.ups))
        self.decoders = list(map(Block, unet.decoders))

    def __call__(self, inputs: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        skips = [self.encoders[0](self.stem(inputs), context)]
        for down, encoder in zip(self.downs, self.encoders[1:], strict=True):
            skips.append(encoder(down(squares(skips[-1])), context))
        context = context + self.update(np.concatenate([*_pooled(skips[-1]), context]))
        features = self.middle(skips.pop(), context)
        for skip, up, decoder in list(zip(skips, self.ups, self.decoders, strict=True))[::-1]:
            features = decoder(skip + doubled(up(features)), context)
        return features, context


class FrozenNetwork:
    """A copy of a network's weights, which does not follow later changes to them."""

    def __init__(self, network: HazeNetwork) -> None:
        assert network.finisher is not None
        self.airlight, self.unet = _AirlightBranch(network.airlight), _UNet(network.unet)
        self.head, self.overall = Dense(network.head), Dense(network.overall)
        self.finisher = Finisher(network.finisher)

    @staticmethod
    def takes(network: HazeNetwork) -> bool:
        """Say whether a network is built as the shipped one is."""
        return network.symmetric and network.finisher is not None and network.without == ("gmm",)

    def __call__(self, photo: Tensor, adjust: Callable[[Tensor], Tensor]) -> Prediction:
        """Take a float32 batch of one photo."""
        cells = Cells.of(np.ascontiguousarray(photo[0].detach().numpy()))
        scene, summary = scene_features(cells), global_features(cells)
        found, context, attention = self.airlight(scene, summary, cells)
        airlight = adjust(_tensor(found))[0].numpy()
        haze, candidates = haze_features(cells, airlight)
        inputs = np.concatenate([scene, haze]).transpose(1, 2, 0)
        features, context = self.unet(inputs, context)
        output = self.head(silu(features)).transpose(2, 0, 1).copy()
        choice = output[: CANDIDATES + 1] + self.overall(context)[:, None, None]
        softness, slope = output[-4], output[-3:]

        depth = (softmax(2 * choice[1:]) * candidates).sum(0) * np.exp(0.5 * np.tanh(choice[0]))
        transmission = np.exp(-depth)
        eps = cells.contrast**2 * np.exp(3 * np.tanh(softness) - 4)
        field = guided_coefficients(transmission, cells.mean, eps)
        slope = slope * (transmission * (1 - transmission) * (0.2 / cells.contrast))
        field[:3] += slope
        field[3] -= (slope * cells.mean).sum(0)
        *finish, distance = map(
            _tensor, self.finisher(features, context, summary, cells, airlight, transmission)
        )
        return Prediction(
            _tensor(airlight),
            _tensor(transmission[None]),
            _tensor(field),
            _tensor(attention),
            Finish(*finish),
            distance,
        )
