"""Writing a method or a network as one ONNX file, checked against the original."""

import io
import json
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from hazelearn import __version__
from hazelearn.errors import InputError, UsageError
from hazelearn.metrics import psnr
from hazelearn.networks.exported import quiet_runtime
from hazelearn.ops.haze import add_haze
from hazelearn.ops.resize import enlarge
from hazelearn.pipeline.api import Dehazer
from hazelearn.settings.imports import optional_module
from hazelearn.storage.atomic import write_atomic

VERSION = 1
OPSET = 18
AGREEMENT = 40.0  # dB
EXPORTABLE = ("learned", "dcp", "dcp-sky", "cap", "gray-world", "uniform", "levels", "none")

# No side is a multiple of a stride, or equal to another, so that none is taken for a rule.
_EXAMPLE = (2, 3, 101, 139)
_CHECKS = ((1, 3, 64, 192), (3, 3, 150, 83))


def _test_pictures(shape: tuple[int, ...], seed: int = 0) -> Tensor:
    random = torch.Generator().manual_seed(seed)
    scene = enlarge(torch.rand(*shape[:2], 9, 12, generator=random), shape[2:]).square()
    scene = 0.9 * scene + 0.1 * torch.rand(shape, generator=random)
    return add_haze(scene, torch.linspace(0.2, 0.8, shape[2])[:, None], torch.tensor(0.85))


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep back the exporter's notes on its own workings, and its dumps of half-made graphs."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    config = import_module("torch.fx.config")
    bare = getattr(config, "do_not_emit_stack_traces", False)
    vars(config)["do_not_emit_stack_traces"] = True  # they are slow to make, and are dropped
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(level)
        vars(config)["do_not_emit_stack_traces"] = bare


def _reason(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")


def _unmix_clamps(root: torch.fx.GraphModule) -> None:
    """Turn clamp(0.5, 1) into clamp(0.5, 1.0). The converter fails on bounds of mixed types."""
    for module in root.modules():
        if isinstance(module, torch.fx.GraphModule):
            clamp = torch.ops.aten.clamp.default
            for node in module.graph.find_nodes(op="call_function", target=clamp):
                if node.meta["val"].is_floating_point():
                    node.args = tuple(float(arg) if type(arg) is int else arg for arg in node.args)
            module.recompile()


def _unmix_booleans(graph: Any) -> None:
    """Compare booleans with Xor, as OpenCV's Equal takes only numbers. Integer // leads here."""
    from onnx import TensorProto, helper

    types = {value.name: value.type.tensor_type.elem_type for value in graph.value_info}
    for index, node in reversed(list(enumerate(graph.node))):
        if node.op_type == "Equal" and TensorProto.BOOL in map(types.get, node.input):
            same, unequal = node.output[0], f"{node.output[0]}_not"
            node.op_type, node.output[0] = "Xor", unequal
            graph.node.insert(index + 1, helper.make_node("Not", [unequal], [same], unequal))


def _simplified(model: Any) -> Any:
    """Fold constants and merge repeats. Fusing would add a third to the time; runtimes do that."""
    from onnxscript import ir, optimizer

    optimizer.inline(model)
    optimizer.fold_constants(model, onnx_shape_inference=True)
    optimizer.optimize_ir(model, num_iterations=0)  # only its closing passes
    return ir.to_proto(model)


def _converted(dehazer: Dehazer, shape: tuple[int, ...] | None) -> Any:
    """Record a graph for inputs of one shape, or of any."""
    axes = {} if shape else {0: "batch", 2: "height", 3: "width"}
    free = dict.fromkeys(axes, torch.export.Dim.DYNAMIC)
    example = _test_pictures(shape or _EXAMPLE, seed=1)
    graph = torch.export.export(dehazer, (example,), dynamic_shapes=[free])
    _unmix_clamps(graph.graph_module)
    program: Any = torch.onnx.export(
        graph,
        input_names=["hazy"],
        output_names=["clear"],
        opset_version=OPSET,
        optimize=False,
        verbose=False,
    )
    model = _simplified(program.model)
    if shape:
        _unmix_booleans(model.graph)
    for value in (*model.graph.input, *model.graph.output):
        for axis, name in axes.items():
            value.type.tensor_type.shape.dim[axis].dim_param = name
    del model.graph.value_info[:]
    for part in (model.graph, *model.graph.node, *model.graph.input, *model.graph.output):
        del part.metadata_props[:]  # stack traces, with the paths of whoever exported it
    return model


def _agreement(content: bytes, expected: Mapping[Tensor, Tensor]) -> float:
    runtime = quiet_runtime()
    options = runtime.SessionOptions()
    options.log_severity_level = 4
    session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    scores = [
        psnr(torch.from_numpy(session.run(None, {"hazy": hazy.numpy()})[0]), clear)
        for hazy, clear in expected.items()
    ]
    return float(torch.cat(scores).min())


def _remedy(error: Exception | None, size: tuple[int, int] | None) -> str:
    if re.search(r"data.dependent", str(error), re.IGNORECASE):
        return " It must not branch on its tensors' values."
    if size is None:
        return " If its steps depend on the photo's size, export it for one: --size 640x480."
    return " It must use only operations that ONNX has." if error else ""


def export_onnx(
    out: Path,
    method: str,
    *,
    strength: float,
    options: Mapping[str, Any],
    size: tuple[int, int] | None = None,
) -> float:
    """Write the file, and return the least PSNR between ONNX Runtime's results and ours.

    With `size`, which is (width, height), the graph takes one photo of that size.
    """
    packages = "onnx onnxscript"
    for module in packages.split():
        optional_module(module, purpose="export", extra="onnx", package=packages)
    name = options.get("network", method)
    own = "network" in options or ":" in method
    if not own and method not in EXPORTABLE:
        raise UsageError(
            f"{method} cannot be exported, because its steps depend on the photo. "
            f"Choose among {', '.join(EXPORTABLE)}."
        )
    if options.get("refiner", "none") not in ("guided", "none"):
        raise UsageError("a refiner that solves equations cannot be exported. Use guided or none.")
    whole = {"tile": None} if "network" in options else {}
    dehazer = Dehazer(method, strength=strength, **{**options, **whole}).requires_grad_(False)
    shape = size and (1, 3, size[1], size[0])
    with torch.no_grad():
        expected = {
            hazy: dehazer(hazy) for hazy in map(_test_pictures, [shape] if shape else _CHECKS)
        }
    try:
        with _quietly():
            model = _converted(dehazer, shape)
            about = {"kind": "onnx", "version": VERSION, "hazelearn": __version__}
            settings = {"method": str(name), "strength": strength, "options": dict(options)}
            settings |= {"size": size} if size else {}
            model.metadata_props.add(key="hazelearn", value=json.dumps(about | settings))
            content = model.SerializeToString()
            decibels = _agreement(content, expected)
    except Exception as error:
        remedy = _remedy(error, size) * own
        raise InputError(f"{name} cannot be exported ({_reason(error)}).{remedy}") from error
    if not decibels >= AGREEMENT:
        raise InputError(
            f"exported, {name} agrees with itself to only {decibels:.0f} dB, so nothing was "
            f"written.{_remedy(None, size) * own}"
        )
    write_atomic(out, content)
    return decibels
