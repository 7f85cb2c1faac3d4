"""Methods under torch.compile, vmap and ONNX, which goes by way of torch.export."""

import json
import sys

import pytest
import torch
import torch.nn.functional as F
from torch import nn
from torch.export import Dim

from hazelearn import Dehazer, dehaze, estimate, ops
from hazelearn.metrics import psnr
from hazelearn.networks.exported import quiet_runtime
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.graph import GraphPicture
from hazelearn.pipeline.planner import Pipeline
from tests.scenes import hazy_photo, tensor


def photo(width=96, height=64):
    return tensor(hazy_photo(width, height))


def halving():
    """A network of stride 2."""
    return nn.Sequential(nn.Conv2d(3, 12, 2, stride=2), nn.PixelShuffle(2), nn.Sigmoid())


def branching(hazy):
    return hazy if hazy.mean() > 0.5 else 1 - hazy


def sized(hazy):
    return hazy if hazy.shape[2] > 100 else 1 - hazy


@pytest.fixture
def exported(cli, tmp_path):
    runtime = quiet_runtime()
    pytest.importorskip("onnxscript")

    def export(*arguments):
        cli("export", "-o", tmp_path / "model.onnx", *arguments)
        assert [file.name for file in tmp_path.glob("*model*")] == ["model.onnx"]
        assert b"site-packages" not in (tmp_path / "model.onnx").read_bytes()
        session = runtime.InferenceSession(tmp_path / "model.onnx")
        assert json.loads(session.get_modelmeta().custom_metadata_map["hazelearn"])["version"] == 1
        return lambda hazy: torch.from_numpy(session.run(["clear"], {"hazy": hazy.numpy()})[0])

    return export


@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_a_method_compiles_as_one_graph(method):
    compiled = torch.compile(Dehazer(method), fullgraph=True, backend="eager", dynamic=False)
    assert psnr(compiled(photo()), dehaze(photo(), method)) > 60


@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_vmap(method):
    batches = torch.stack([photo(), photo().flip(2)])
    assert (
        psnr(torch.vmap(Dehazer(method))(batches)[:, 0], dehaze(batches[:, 0], method)).min() > 60
    )


@pytest.mark.parametrize("options", [{}, {"strength": 2}, {"denoise": 1, "exposure": 1}], ids=str)
def test_a_graph_finds_each_images_black_borders(options):
    framed = [F.pad(photo(), (7, 0, 20, 11)), F.pad(photo(103, 90), (0, 0, 0, 5)), photo(103, 95)]
    batch = torch.cat([*framed, torch.zeros_like(framed[0])])
    dehazing = Dehazing(Pipeline(**options), GraphPicture(batch))
    assert psnr(dehazing.result(), dehaze(batch, **options)).min() > 60
    found = dehazing.estimate()
    assert psnr(found.transmission, estimate(batch).transmission).min() > 60


def every_size():
    pair = torch.cat([photo(31, 50), photo(31, 50).flip(2)])
    return photo(700, 450), pair, F.pad(photo(), (7, 0, 20, 11)), photo(300, 1), photo(1, 1)


def test_one_exported_dcp_serves_every_size():
    sizes = {0: Dim("batch"), 2: Dim("height"), 3: Dim("width")}
    graph = torch.export.export(Dehazer("dcp"), (torch.rand(2, 3, 9, 12),), dynamic_shapes=[sizes])
    run = graph.module()
    for hazy in every_size():
        assert psnr(run(hazy), dehaze(hazy, "dcp")).min() > 50


def test_one_onnx_file_serves_every_size(exported):
    run = exported()
    for hazy in every_size():
        assert psnr(run(hazy), dehaze(hazy)).min() > 50


def test_onnx_of_a_network_pads_at_any_size(exported, tmp_path):
    network = halving()
    torch.save(network.state_dict(), tmp_path / "w.pth")
    options = ("--set", f"weights={tmp_path / 'w.pth'}", "--set", "multiple=2")
    run = exported("--network", f"{__name__}:halving", *options)
    for hazy in (photo(), photo(31, 50), photo(1, 1)):
        assert psnr(run(hazy), dehaze(hazy, network=network, multiple=2)) > 80


def test_the_default_at_a_fixed_size_runs_in_opencv(exported, tmp_path):
    cv2 = pytest.importorskip("cv2", minversion="5")
    exported("--size", "103x95")
    network = cv2.dnn.readNetFromONNX(str(tmp_path / "model.onnx"))
    for hazy in (photo(103, 95), F.pad(photo(), (7, 0, 20, 11))):
        network.setInput(hazy.contiguous().numpy())
        assert psnr(torch.from_numpy(network.forward()), dehaze(hazy)) > 60


def test_a_fixed_size_serves_a_network_whose_steps_depend_on_it(exported):
    run = exported("--network", f"{__name__}:sized", "--size", "96x64")
    torch.testing.assert_close(run(photo()), 1 - photo())


def test_rounding_does_not_split_a_tie_among_the_haziest_pixels():
    image = torch.full((1, 3, 40, 60), 0.7)
    image[0, 0, 20, 45] = 0.9
    image[..., :30] = torch.nextafter(image[..., :30], torch.tensor(1.0))
    assert ops.estimate_airlight(image).flatten().tolist() == pytest.approx([0.9, 0.7, 0.7])


def test_what_cannot_be_exported_writes_nothing(cli, tmp_path, monkeypatch):
    pytest.importorskip("onnxscript")
    command = ("export", "-o", tmp_path / "model.onnx")
    assert "Choose among learned" in cli(*command, "--method", "hybrid", code=2)
    assert "guided or none" in cli(*command, "--set", "refiner=wls", code=2)
    assert "must not branch" in cli(*command, "--network", f"{__name__}:branching", code=1)
    printed = cli(*command, "--network", f"{__name__}:sized", code=1)
    assert "nothing was written" in printed and "--size" in printed
    assert "WIDTHxHEIGHT" in cli(*command, "--size", "0x4", code=2)
    assert "model.onnx" in cli("export", "-o", tmp_path / "photo.jpg", code=2)
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    assert "pip install onnx onnxscript" in cli(*command, code=2)
    assert not any(tmp_path.iterdir())
    (tmp_path / "model.onnx").write_text("mine")
    assert "--overwrite" in cli(*command, code=1)
