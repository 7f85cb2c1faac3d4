import sys
from unittest.mock import patch

import pytest
import torch
import torch.nn.functional as F
from torch.utils._pytree import tree_leaves

from hazelearn import Dehazer, dehaze, dehaze_frames
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.exported import exported, quiet_runtime, record, structure_of
from hazelearn.pipeline.content import is_grey
from hazelearn.steadying.blending import averaged
from scripts.make_graphs import code_of, shipped
from tests.scenes import clear_photo, hazy_photo, tensor

PHOTOS = {
    "hazy": lambda: tensor(hazy_photo(192, 192)),
    "clear": lambda: tensor(clear_photo(192, 192)),
    "dust": lambda: tensor(hazy_photo(192, 192, (230, 150, 40))),
    "night": lambda: 0.2 * tensor(hazy_photo(192, 192)),
    "black": lambda: torch.zeros(1, 3, 192, 192),
    "white": lambda: torch.ones(1, 3, 192, 192),
}


@pytest.fixture(scope="module")
def network():
    return shipped()


def test_the_graphs_are_not_stale(network):
    made_from = record()["structure"], record()["code"]
    assert made_from == (structure_of(network), code_of(network)), "run scripts/make_graphs.py"


def test_a_slight_change_to_the_torch_code_makes_them_stale(network, monkeypatch):
    monkeypatch.setattr("hazelearn.networks.finisher.MOST_DULLING", 0.123)
    assert code_of(network) != record()["code"]


def assert_alike(network, photo, adjust=lambda found: found):
    fast, original = exported(network)(photo, adjust), network(photo, adjust)
    torch.testing.assert_close(tree_leaves(fast), tree_leaves(original), atol=3e-4, rtol=1e-4)


@pytest.mark.parametrize("kind", PHOTOS)
@pytest.mark.parametrize("adjust", [lambda found: found, lambda found: 0 * found + 0.6])
def test_the_graphs_predict_what_the_network_does(network, kind, adjust):
    assert_alike(network, PHOTOS[kind](), adjust)


def test_they_serve_other_weights_but_no_other_network():
    network = shipped()
    for weight in network.parameters():
        weight.mul_(0.9)
    assert_alike(network, PHOTOS["hazy"]())
    network.without = (*network.without, "global")
    assert exported(network) is None


def test_arrays_and_frames_take_the_graphs_unasked(monkeypatch):
    monkeypatch.setattr(HazeNetwork, "forward", None)
    for result in (dehaze(hazy_photo(), airlight="0.8,0.8,0.8"), *dehaze_frames([hazy_photo()])):
        assert result.std() > hazy_photo().std()


def test_the_runtime_is_imported_without_telemetry(tmp_path, monkeypatch):
    (tmp_path / "onnxruntime.py").write_text("import os; off = os.getenv('ORT_DISABLE_TELEMETRY')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    with patch.dict(sys.modules):
        sys.modules.pop("onnxruntime", None)
        assert quiet_runtime().off == "1"


def test_a_module_follows_changes_to_its_weights():
    module, photo = Dehazer(), tensor(hazy_photo())
    with torch.no_grad():
        before = module(photo)
        for weight in module.parameters():
            weight.data.mul_(0.9)
        assert (module(photo) - before).abs().max() > 0.01


@pytest.mark.parametrize("size", [(192, 192), (64, 64), (192, 128), (100, 100), (8, 8)])
def test_small_copies_of_frames_are_area_averages(size):
    photo = torch.rand(1, 3, *size)
    torch.testing.assert_close(averaged(photo, 64), F.adaptive_avg_pool2d(photo, 64))


def test_one_coloured_pixel_anywhere_makes_a_photo_not_grey():
    photos = torch.full((2, 3, 64, 64), 0.5)
    photos[1, 0, 7, 9] = 0.6
    assert is_grey(photos).flatten().tolist() == [True, False]
    assert not is_grey(photos[1:])
