import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch.utils._pytree import tree_leaves

from hazelearn import Dehazer, dehaze
from hazelearn.kernels.layers import affine, panels_of, symmetric_convolution
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.networks.frozen.estimator import FrozenNetwork
from hazelearn.pipeline.content import is_grey
from hazelearn.settings.bundled import bundled
from hazelearn.steadying.blending import averaged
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
    return HazeNetwork.load(bundled("models") / "estimator.safetensors").requires_grad_(False)


@pytest.mark.parametrize("kind", PHOTOS)
@pytest.mark.parametrize("adjust", [lambda found: found, lambda found: 0 * found + 0.6])
def test_the_twin_predicts_what_the_network_does(network, kind, adjust):
    photo = PHOTOS[kind]()
    twin, original = FrozenNetwork(network)(photo, adjust), network(photo, adjust)
    torch.testing.assert_close(tree_leaves(twin), tree_leaves(original), atol=3e-4, rtol=1e-4)


def test_arrays_take_the_twin_and_leave_torch_its_threads(monkeypatch):
    monkeypatch.setattr(HazeNetwork, "forward", None)
    threads = torch.get_num_threads()
    assert dehaze(hazy_photo()).std() > hazy_photo().std()
    assert torch.get_num_threads() == threads


def test_a_module_follows_changes_to_its_weights():
    module, photo = Dehazer(), tensor(hazy_photo())
    with torch.no_grad():
        before = module(photo)
        for weight in module.parameters():
            weight.data.mul_(0.9)
        assert (module(photo) - before).abs().max() > 0.01


@pytest.mark.parametrize("outputs", [1, 16, 27])
def test_the_matrix_product_equals_numpys(outputs):
    rng = np.random.default_rng(0)
    inputs, weight, bias = (rng.random(s, np.float32) for s in ((24, 7), (7, outputs), outputs))
    out = np.zeros((24, -(-outputs // 16) * 16), np.float32)
    affine(inputs, panels_of(weight), bias, out)
    np.testing.assert_allclose(out[:, :outputs], inputs @ weight + bias, rtol=1e-5)


def test_the_convolution_equals_torchs():
    features, half, bias = torch.rand(4, 6, 5), torch.rand(3, 2, 5, 16), torch.rand(16)
    panels = np.array([panels_of(row.flatten(0, 1).numpy()) for row in half])
    folded, out = np.zeros((36, 10), np.float32), np.empty((24, 16), np.float32)
    symmetric_convolution(features.numpy(), panels, bias.numpy(), folded, out)
    kernel = half[:, [0, 1, 0]].permute(3, 2, 0, 1)
    expected = F.conv2d(features.permute(2, 0, 1), kernel, bias, padding=1)
    np.testing.assert_allclose(out, expected.flatten(1).T, rtol=1e-5)


@pytest.mark.parametrize("size", [(192, 192), (64, 64), (192, 128), (100, 100), (8, 8)])
def test_small_copies_of_frames_are_area_averages(size):
    photo = torch.rand(1, 3, *size)
    torch.testing.assert_close(averaged(photo, 64), F.adaptive_avg_pool2d(photo, 64))


def test_one_coloured_pixel_anywhere_makes_a_photo_not_grey():
    photos = torch.full((2, 3, 64, 64), 0.5)
    photos[1, 0, 7, 9] = 0.6
    assert is_grey(photos).flatten().tolist() == [True, False]
    assert not is_grey(photos[1:])
