"""The estimator as ONNX graphs, which take a third of torch's time for one photo on the CPU.

scripts/make_graphs.py generates them from the torch code. They hold no weights, and so serve every
network that is built as the shipped one is. The first ends with the airlight, which the caller may
change before the second goes on.
"""

import hashlib
import json
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from hazelearn.networks.estimator import HazeNetwork, Prediction
from hazelearn.ops.finish import Finish

FOLDER = Path(__file__).with_name("graphs")
HALVES = ("airlight", "transmission")
_NO_TELEMETRY, _IMPORTING = "ORT_DISABLE_TELEMETRY", threading.Lock()


def quiet_runtime() -> Any:
    """Import ONNX Runtime without its telemetry, which would report to Microsoft from a thread."""
    with _IMPORTING:
        unset = _NO_TELEMETRY not in os.environ
        os.environ.setdefault(_NO_TELEMETRY, "1")
        try:
            import onnxruntime
        finally:
            if unset:
                del os.environ[_NO_TELEMETRY]
    return onnxruntime


def structure_of(network: HazeNetwork) -> str:
    """Fingerprint all that a file says of a network, apart from its weights' values."""
    shapes = {name: list(weight.shape) for name, weight in network.named_parameters()}
    return hashlib.sha256(json.dumps([network.details, shapes]).encode()).hexdigest()


def record() -> dict[str, Any]:
    """Read what the graphs were made from, and which weights each needs."""
    return json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))


class ExportedNetwork:
    """Runs on a copy of a network's weights, which does not follow later changes to them."""

    dtype = torch.float32

    def __init__(self, network: HazeNetwork) -> None:
        self.symmetric, runtime = network.symmetric, quiet_runtime()
        # Kept, since the runtime need not copy them.
        self.weights = {k: v.cpu().float().numpy().copy() for k, v in network.state_dict().items()}
        self.halves: list[Any] = []
        for half, names in record()["weights"].items():
            options = runtime.SessionOptions()
            # With no threads of its own, it has none to spin or to lose in a fork.
            options.intra_op_num_threads = options.inter_op_num_threads = 1
            options.log_severity_level = 3
            values = [runtime.OrtValue.ortvalue_from_numpy(self.weights[name]) for name in names]
            options.add_external_initializers(names, values)
            graph = (FOLDER / f"{half}.onnx").read_bytes()
            session = runtime.InferenceSession(graph, options, ["CPUExecutionProvider"])
            ends = session.get_inputs(), session.get_outputs()
            self.halves.append((session, *([value.name for value in end] for end in ends)))

    def _run(self, half: int, values: dict[str, Any]) -> dict[str, Any]:
        session, inputs, outputs = self.halves[half]
        results = session.run(outputs, {name: values[name] for name in inputs})
        return values | dict(zip(outputs, results, strict=True))

    def __call__(self, photo: Tensor, adjust: Callable[[Tensor], Tensor]) -> Prediction:
        """Take a batch of one photo."""
        values = self._run(0, {"photo": photo.detach().contiguous().numpy()})
        values["adjusted"] = adjust(torch.from_numpy(values["found"])).contiguous().numpy()
        values = self._run(1, values)

        def fields(kind: Any) -> dict[str, Any]:
            names = {field: f"{kind.__name__}.{field}" for field in kind._fields}
            return {f: torch.from_numpy(values[n]) for f, n in names.items() if n in values}

        return Prediction(**fields(Prediction), finish=Finish(**fields(Finish)))


_latest: dict[bytes, ExportedNetwork] = {}  # since starting one takes as long as twenty photos


def exported(network: HazeNetwork) -> ExportedNetwork | None:
    """Return the graphs with a network's present weights, unless it is built otherwise."""
    if structure_of(network) != record()["structure"]:
        return None
    digest = hashlib.sha256()
    for weight in network.state_dict().values():
        digest.update(weight.cpu().contiguous().numpy())
    found = _latest.get(digest.digest()) or ExportedNetwork(network)
    _latest.clear()
    _latest[digest.digest()] = found
    return found
