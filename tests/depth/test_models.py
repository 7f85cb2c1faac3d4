import sys
from argparse import Namespace
from contextlib import nullcontext
from types import ModuleType

import numpy as np
import pytest
import tifffile
import torch

from hazelearn import estimate
from hazelearn.depth import models
from hazelearn.depth.maps import load_depth
from hazelearn.depth.models import load_model
from hazelearn.depth.predicted import predict_maps
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError
from tests.scenes import clear_photo, contents, load, rows, save, tensor

CPU = torch.device("cpu")


@pytest.fixture
def own(monkeypatch):
    """A user's module. Its models say that the bottom of a photo is nearest."""
    module = ModuleType("own_depth")
    module.calls = []

    def ramp(photo):
        module.calls.append(photo.shape)
        return torch.linspace(0, 40, photo.shape[-2])[:, None].expand(photo.shape[-2:])

    class Network(torch.nn.Module):
        def forward(self, photo):
            assert not self.training
            return ramp(photo)[None, None]

    module.ramp, module.Network, module.build = ramp, Network, lambda: Network()
    module.array, module.colored = lambda photo: ramp(photo).numpy(), lambda photo: photo
    module.metres = lambda photo: 50 - ramp(photo)
    monkeypatch.setitem(sys.modules, "own_depth", module)
    return module


@pytest.mark.parametrize("name", ["ramp", "array", "Network", "build"])
def test_a_function_class_or_factory_is_a_model(name, own):
    depth = load_model(f"own_depth:{name}", CPU).predict(torch.rand(1, 3, 5, 2))
    assert depth.tolist() == [[10 * row] * 2 for row in range(5)]


def test_predicted_maps_are_saved_and_reused(own, cli, photos, tmp_path):
    out, common = tmp_path / "set", ("synthesize", f"images={photos}", "weather=fog")
    command = *common, "depth_model=own_depth:ramp", f"out={out}"
    cli(*command)
    assert tifffile.imread(out / "depth/p0.tif")[[0, -1], 0].tolist() == [0, 40]
    found = {(row["depth"], row["depth_model"]) for row in rows(out / "manifest.csv")}
    assert found == {("predicted", "own_depth:ramp")}
    assert "warning" not in cli(*common, f"depth={out / 'depth'}", f"out={tmp_path / 'again'}")
    assert contents(out / "hazy") == contents(tmp_path / "again/hazy")
    assert "Reused 3" in cli(*command, "seed=1", "overwrite=true")
    assert len(own.calls) == 3
    save(photos / "p0.png", load(photos / "p1.png"))
    (out / "depth/p1.tif").write_bytes((out / "depth/p1.tif").read_bytes()[:-20])
    assert "Reused 1" in cli(*command, "seed=1")
    assert len(own.calls) == 5


def test_maps_for_a_list_of_photos_are_kept_until_the_weights_change(own, photos, tmp_path):
    own.network = own.Network()
    own.network.register_buffer("gain", torch.tensor(1.0))
    files = [photos / "p0.png", save(photos / "more/p0.png", load(photos / "p1.png"))]
    for gain, calls in ((1, 2), (1, 2), (2, 4)):
        own.network.gain.fill_(gain)
        maps = predict_maps("own_depth:network", files, tmp_path / "maps")
        assert (len(set(maps.values())), len(own.calls)) == (2, calls)
    depth = load_depth(maps[files[0]], torch.zeros(1, 3, 48, 64), DepthUnits())
    assert (depth.metric, depth.values[0, 0, [0, -1], 0].tolist()) == (False, [0, 1])


def test_the_shipped_network_is_a_model_known_by_its_weights(cli, tmp_path, monkeypatch):
    photo, out = save(tmp_path / "a.png", clear_photo()), tmp_path / "set"
    command = "synthesize", f"images={photo}", f"out={out}", "depth_model=learned", "beta=1"
    cli(*command)
    inverse = tifffile.imread(out / "depth/a.tif")
    taught = estimate(tensor(load(photo))).maps["depth"][0, 0].numpy().clip(max=0.85)
    assert np.abs(0.85 * (1 - np.sqrt(inverse)) - taught).max() < 0.01
    assert inverse[:8, -16:].mean() < inverse[-8:].mean()  # the sky, and the foreground
    assert "Reused 1" in cli(*command)
    (tmp_path / "estimator.safetensors").write_bytes(b"retrained")
    monkeypatch.setattr(models, "bundled", lambda _: tmp_path)
    assert "Reused" not in cli(*command)
    assert "Leave depth_kind out" in cli(*command, "depth_kind=depth", code=2)


def test_a_model_covers_the_photos_that_lack_depth(own, cli, photos, tmp_path):
    save(tmp_path / "maps/p1.png", np.full((48, 64), 2000, np.uint16))
    command = "synthesize", f"images={photos}", f"depth={tmp_path / 'maps'}", "depth_preset=nyu"
    cli(*command, "depth_model=own_depth:ramp", "beta=1", f"out={tmp_path / 'set'}")
    origins = [row["depth"] for row in rows(tmp_path / "set/manifest.csv")]
    assert origins == ["predicted", "measured", "predicted"]
    assert load(tmp_path / "set/transmission/p0_1.png")[-1].min() == 65535


def test_visibility_needs_a_metric_model(own, cli, photos, tmp_path):
    command = "synthesize", f"images={photos}", "visibility=100", f"out={tmp_path / 'set'}"
    assert "depth_kind=depth" in cli(*command, "depth_model=own_depth:metres", code=2)
    cli(*command, "depth_model=own_depth:metres", "depth_kind=depth")
    t = load(tmp_path / "set/transmission/p0_1.png")[[0, -1], 0] / 65535
    assert t == pytest.approx(np.exp(-0.03912 * np.array([50, 10])), abs=1e-4)


def test_unusable_models_are_explained(own, tmp_path, monkeypatch):
    with pytest.raises(UsageError, match="return one map"):
        load_model("own_depth:colored", CPU).predict(torch.rand(1, 3, 4, 4))
    monkeypatch.setitem(sys.modules, "transformers", None)
    for name, message in (
        ("own_depth:absent", "cannot load"),
        ("own_depth:calls", "cannot be called"),
        (str(tmp_path / "absent"), "neither a folder"),
        (str(tmp_path), "pip install transformers"),
    ):
        with pytest.raises(UsageError, match=message):
            load_model(name, CPU)


@pytest.mark.parametrize(
    ("family", "backbone", "kind"),
    [
        *(("tipsv2_dpt", "", "depth"), ("zoedepth", "beit", "depth"), ("dpt", "bit", "inverse")),
        *(("dpt", "dinov2", None), ("chmv2", "", None), ("prompt_depth_anything", "", None)),
    ],
)
def test_a_models_kind_is_known_or_asked_for(family, backbone, kind):
    config = Namespace(model_type=family, backbone_config=Namespace(model_type=backbone))
    with nullcontext() if kind else pytest.raises(UsageError, match="give depth_kind="):
        assert models._known_kind("some/model", config) == kind


def test_a_transformers_model_loads_and_runs(tmp_path, monkeypatch):
    library = pytest.importorskip("transformers")
    backbone = library.Dinov2Config(
        **{"hidden_size": 8, "num_hidden_layers": 2, "num_attention_heads": 1, "image_size": 28},
        **{"out_indices": [1, 2], "reshape_hidden_states": False},
    )
    config = library.DepthAnythingConfig(
        backbone_config=backbone,
        **{"reassemble_hidden_size": 8, "reassemble_factors": [2, 1], "neck_hidden_sizes": [4, 4]},
        **{"fusion_hidden_size": 4, "head_hidden_size": 4, "initializer_range": 0.3},
    )
    network = library.DepthAnythingForDepthEstimation(config).eval()
    network.head.conv3.weight.data.abs_()
    network.save_pretrained(tmp_path)
    with pytest.raises(UsageError, match="cannot load"):
        load_model(str(tmp_path), CPU)
    library.DPTImageProcessor(size={"height": 28, "width": 28}).save_pretrained(tmp_path)

    photo, model = tensor(clear_photo(28, 28)), load_model(str(tmp_path), CPU)
    expected = network(2 * photo - 1).predicted_depth[0].detach().numpy()
    assert expected.std() > 0
    assert model.kind == "inverse"
    assert np.abs(model.predict(photo) - expected).max() < 1e-3 * expected.max()
    assert model.predict(tensor(clear_photo(50, 30))).shape == (30, 50)

    def as_if_from_the_hub(auto):
        real = auto.from_pretrained
        monkeypatch.setattr(auto, "from_pretrained", lambda _, **keys: real(tmp_path, **keys))

    as_if_from_the_hub(library.AutoModelForDepthEstimation)
    as_if_from_the_hub(library.AutoImageProcessor)
    before = load_model("some/model", CPU).files
    assert load_model("some/model", CPU).files == before
    network.head.conv3.weight.data *= 2
    network.save_pretrained(tmp_path)
    assert load_model("some/model", CPU).files != before

    network.config.depth_estimation_type = "metric"
    network.save_pretrained(tmp_path)
    assert load_model(str(tmp_path), CPU).kind == "depth"
    headless = {key: value for key, value in network.state_dict().items() if "head" not in key}
    network.save_pretrained(tmp_path, state_dict=headless)
    with pytest.raises(UsageError, match="no weights for head"):
        load_model(str(tmp_path), CPU)
