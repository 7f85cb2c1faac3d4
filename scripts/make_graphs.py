"""Generate hazelearn/networks/graphs from the torch code of the shipped estimator.

Run it after changing the network, or how the shipped file builds it. It needs the onnx extra.
"""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.exported import FOLDER, HALVES, structure_of
from hazelearn.settings.bundled import bundled

OPSET = 18


def shipped() -> HazeNetwork:
    return HazeNetwork.load(bundled("models") / "estimator.safetensors").requires_grad_(False)


def code_of(network: HazeNetwork) -> str:
    """Fingerprint the torch calls that a network makes, with their numbers and their wiring."""
    calls: list[Any] = []
    tensors: list[Tensor] = []  # kept alive, so that no id comes twice
    places: dict[int, int] = {}

    def described(value: Any) -> Any:
        if isinstance(value, Tensor):
            tensors.append(value)
            return [places.setdefault(id(value), len(places))]
        return value if type(value) in (int, float) else None

    class Recorder(TorchFunctionMode):
        def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
            result = func(*args, **(kwargs or {}))
            if any(isinstance(part, Tensor) for part in tree_leaves(result)):
                parts = map(described, tree_leaves((args, kwargs, result)))
                calls.append([part for part in parts if part is not None] + [func.__name__])
            return result

    photo = torch.full((1, 3, network.side, network.side), 0.5)
    network(photo)  # fills the operators' caches
    with Recorder():
        network(photo)
    return hashlib.sha256(json.dumps(calls).encode()).hexdigest()


def _named(result: Any) -> dict[str, Tensor]:
    """Flatten nested named tuples, calling each tensor Class.field."""
    tensors = {}
    for field, value in result._asdict().items():
        if isinstance(value, Tensor):
            tensors[f"{type(result).__name__}.{field}"] = value
        elif value is not None:
            tensors |= _named(value)
    return tensors


class _Opened(nn.Module):
    """Takes the weights and the adjusted airlight as inputs, and also gives the airlight found."""

    def __init__(self, network: HazeNetwork) -> None:
        super().__init__()
        self.hidden = [network]  # a submodule's weights would be copied into the graph

    def forward(self, photo: Tensor, adjusted: Tensor, weights: dict[str, Tensor]) -> Any:
        found = {}

        def adjust(airlight: Tensor) -> Tensor:
            found["found"] = airlight
            return adjusted.clone()

        prediction = torch.func.functional_call(self.hidden[0], weights, (photo, adjust))
        return found | _named(prediction)


def _whole(network: HazeNetwork) -> Any:
    from hazelearn.jobs.export import _unmix_clamps

    opened, weights = _Opened(network).eval(), dict(network.state_dict())
    example = torch.rand(1, 3, network.side, network.side), torch.rand(1, 3, 1, 1), weights
    graph = torch.export.export(opened, example)
    _unmix_clamps(graph.graph_module)
    program: Any = torch.onnx.export(
        graph,
        input_names=["photo", "adjusted", *weights],
        output_names=list(opened(*example)),
        opset_version=OPSET,
        verbose=False,
    )
    return program.model_proto


def _needed(nodes: Iterable[Any], outputs: Iterable[str], given: Iterable[str] = ()) -> set[str]:
    """Name every value that the outputs depend on, as far back as the given ones."""
    names = set(outputs)
    for node in reversed(list(nodes)):
        if (names - set(given)) & set(node.output):
            names.update(node.input, node.output)
    return names


def _halves(model: Any, weights: set[str]) -> list[Any]:
    """Cut the graph where the airlight is found. The first half hands on what the second reads."""
    from onnx.utils import Extractor

    nodes, results = model.graph.node, [value.name for value in model.graph.output[1:]]
    varying = {"photo"}
    for node in nodes:
        if varying.intersection(node.input):
            varying.update(node.output)
    early = _needed(nodes, ["found"]) & varying
    late = _needed(nodes, results, early)
    handed = sorted(late & early)
    first = ["photo", *sorted(_needed(nodes, ["found"]) & weights)]
    second = ["adjusted", *handed, *sorted(late & weights)]
    extractor = Extractor(model)
    return [
        extractor.extract_model(first, sorted({"found", *handed} - {"photo"})),
        extractor.extract_model(second, results),
    ]


def _with_external(model: Any, weights: set[str]) -> list[str]:
    """Turn the weights from inputs into constants whose values the session is given."""
    graph, names = model.graph, []
    for value in [value for value in graph.input if value.name in weights]:
        kind = value.type.tensor_type
        sides = [side.dim_value for side in kind.shape.dim]
        tensor = graph.initializer.add(name=value.name, data_type=kind.elem_type, dims=sides)
        tensor.data_location = tensor.EXTERNAL
        tensor.external_data.add(key="location", value="weights")
        graph.input.remove(value)
        names.append(value.name)
    del graph.value_info[:]
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        del part.metadata_props[:]  # stack traces, with the paths of whoever ran this
    return names


def main() -> None:
    network = shipped()
    record: dict[str, Any] = {"structure": structure_of(network), "code": code_of(network)}
    weights, record["weights"] = set(network.state_dict()), {}
    FOLDER.mkdir(exist_ok=True)
    for half, model in zip(HALVES, _halves(_whole(network), weights), strict=True):
        record["weights"][half] = _with_external(model, weights)
        (FOLDER / f"{half}.onnx").write_bytes(model.SerializeToString())
    (FOLDER / "record.json").write_text(json.dumps(record) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
