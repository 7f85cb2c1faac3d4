import argparse
import json
import os
import warnings
from collections import deque

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import ImageOps
from safetensors.torch import save_file, save_model
from torch import nn

from hazelearn.errors import InputError, UsageError
from hazelearn.networks import tiles
from hazelearn.networks.loading import load_weights
from hazelearn.pipeline.network import NetworkMethod
from hazelearn.settings.networks import network_settings


class Strided(nn.Module):
    """Fails unless both sides are multiples of 4, and sees 6 pixels each way at most."""

    def __init__(self, width=4, note=None):
        super().__init__()
        self.down = nn.Conv2d(3, width, 8, stride=4, padding=2)
        self.norm = nn.BatchNorm2d(width)
        self.up = nn.ConvTranspose2d(width, 3, 4, stride=4)

    def forward(self, x):
        return (x + self.up(self.norm(self.down(x)))).sigmoid()


def run(network, image, **options):
    method = NetworkMethod(network_settings(network, options))
    with torch.no_grad(), method.evaluating():
        return method(image)


def prefixed(prefix, state):
    return {prefix + name: tensor for name, tensor in state.items()}


def save_trained(path, module, **details):
    header = json.dumps({"kind": "network", "version": 1, **details})
    save_file(module.state_dict(), path, {"hazelearn": header})


@pytest.fixture
def image():
    return torch.rand(1, 3, 24, 32)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda state: state,
        lambda state: {"params": state},
        lambda state: {"state_dict": prefixed("module.", state), "epoch": 3},
        lambda state: {"state_dict": prefixed("model._orig_mod.", state)},
        lambda state: {"anything": state, "optimizer": {"state": {}, "param_groups": []}},
        lambda state: {"model": {"state_dict": state}},
        lambda state: {"model": state, "best": np.float64(31), "all": np.ones(2)},
        lambda state: {"model": state, "args": argparse.Namespace(rate=1)},
        lambda state: {**state, "total_ops": torch.ones(1), "up.total_params": torch.ones(1)},
    ],
)
def test_the_usual_wrappings_load(wrap, image, tmp_path):
    trained = Strided().eval()
    torch.save(wrap(trained.state_dict()), tmp_path / "w.pth")
    torch.testing.assert_close(run(Strided, image, weights=tmp_path / "w.pth"), trained(image))


class Settings(dict):
    def __setstate__(self, state):
        pytest.fail("the file's code ran")


def test_a_lightning_checkpoint_gives_its_tensors_and_runs_nothing(image, tmp_path):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    trained, settings = Strided().eval(), Settings(rate=[Call(), deque([1]), {2}, tmp_path])
    settings.frozen = True
    state = prefixed("net.", trained.state_dict(keep_vars=True))
    state["net.up.bias"] = torch.stack([trained.up.bias.detach()] * 2, 1)[:, 1]  # a strided view
    content = {
        "state_dict": {**state, "loss.vgg.bias": torch.ones(0)},
        "hyper_parameters": settings,
    }
    torch.save(content, tmp_path / "last.ckpt")
    with pytest.warns(UserWarning, match=r"using net\.\*, and not loss\.vgg\.bias"):
        result = run(Strided, image, weights=tmp_path / "last.ckpt")
    torch.testing.assert_close(result, trained(image))
    assert not (tmp_path / "ran").exists()
    torch.save({"state_dict": {**state, **prefixed("ema_", state)}}, tmp_path / "two.ckpt")
    with pytest.raises(InputError, match=r"several names \(ema_net\., net\.\)"):
        run(Strided, image, weights=tmp_path / "two.ckpt")


def test_averaged_weights_are_preferred_aloud(image, tmp_path):
    plain, averaged = Strided(), Strided().eval()
    torch.save({"params": plain.state_dict(), "params_ema": averaged.state_dict()}, tmp_path / "w")
    with pytest.warns(UserWarning, match="using params_ema"):
        torch.testing.assert_close(run(Strided, image, weights=tmp_path / "w"), averaged(image))


def test_tied_weights_that_are_stored_once_load(tmp_path):
    def tied():
        return nn.Sequential(*[nn.Conv2d(3, 3, 1)] * 2)

    saved, fresh = tied(), tied()
    save_model(saved, tmp_path / "w.safetensors")
    load_weights(fresh, tmp_path / "w.safetensors")
    assert torch.equal(fresh[1].weight, saved[1].weight)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda state: state.pop("up.bias"), "missing: up.bias"),
        (lambda state: state.update(more=torch.ones(1)), "extra: more"),
        (lambda state: state.update({"up.bias": torch.ones(5)}), r"up.bias \(\[5\] for \[3\]\)"),
        (lambda state: state["up.bias"].fill_(torch.nan), "NaN in up.bias"),
    ],
)
def test_weights_that_do_not_fit_change_nothing(change, message, tmp_path):
    state, network = Strided().state_dict(), Strided()
    before = network.down.weight.clone()
    change(state)
    save_file(state, tmp_path / "w.safetensors")
    with pytest.raises(InputError, match=message):
        load_weights(network, tmp_path / "w.safetensors")
    assert torch.equal(network.down.weight, before)


def test_files_that_are_not_plain_weights_are_refused(tmp_path):
    file, state = tmp_path / "w.pth", Strided().state_dict()
    for content, message in (
        (Strided(), "holds code as well as weights"),
        ({"G": state, "D": state}, r"several sets of weights \(G, D\)"),
        ([1, 2], "no state_dict"),
    ):
        torch.save(content, file)
        with pytest.raises(InputError, match=message):
            load_weights(Strided(), file)
    for save in (torch.save, save_file):
        save(state, file)
        for length in (0, 300):
            (tmp_path / "cut").write_bytes(file.read_bytes()[:length])
            with pytest.raises(InputError, match="truncated"):
                load_weights(Strided(), tmp_path / "cut")


def test_a_trained_file_gives_its_conventions_but_no_code(tmp_path):
    trained, file, image = Strided(6).eval(), tmp_path / "n.safetensors", torch.rand(1, 3, 9, 14)
    details = {"network": f"{__name__}:Strided", "multiple": 4, "range": [-1, 1]}
    save_trained(file, trained, args={"width": 6}, **details)
    expected = (trained(F.pad(2 * image - 1, (0, 2, 0, 3), "reflect")) + 1) / 2
    torch.testing.assert_close(run(Strided, image, weights=file), expected[..., :9, :14])
    with pytest.raises(UsageError, match="never chooses code"):
        run(file, image)
    save_trained(file, trained, args={"width": 6, "note": "some.module"}, **details)
    with pytest.raises(UsageError, match=r"args\.note=some\.module"):
        run(Strided, image, weights=file)
    assert run(Strided, image, weights=file, **{"args.note": "x"}).shape == image.shape
    save_trained(file, trained, version=99)
    with pytest.raises(InputError, match="Upgrade"):
        run(Strided, image, weights=file)


def test_a_bare_class_or_factory_warns_of_random_weights(image):
    for maker in (Strided, lambda: Strided()):
        with pytest.warns(UserWarning, match="random"):
            run(maker, image)


def test_spandrel_needs_no_class(tmp_path):
    pytest.importorskip("spandrel")
    from spandrel.architectures.Compact import Compact

    image, file = torch.rand(1, 3, 13, 18), tmp_path / "w.pth"
    network = Compact(num_feat=4, num_conv=1, upscale=1)
    torch.save({"params": network.state_dict()}, file)
    torch.testing.assert_close(run(file, image), network(image).clamp(0, 1))
    torch.save(Compact(num_feat=4, num_conv=1, upscale=2).state_dict(), file)
    with pytest.raises(UsageError, match="scale 2"):
        run(file, image)
    torch.save(Strided().state_dict(), file)
    with pytest.raises(UsageError, match="does not know"):
        run(file, image)


def test_mixdehazenet_is_fed_as_its_authors_feed_it(tmp_path):
    pytest.importorskip("spandrel")
    from spandrel.architectures.MixDehazeNet import MixDehazeNet

    image, network = torch.rand(1, 3, 44, 48), MixDehazeNet(depths=[1] * 5).eval()
    torch.save({"state_dict": prefixed("module.", network.state_dict())}, tmp_path / "w.pth")
    expected = (network(2 * image - 1).clamp(-1, 1) + 1) / 2
    for options in ({}, {"range": "-1..1"}):
        torch.testing.assert_close(run(tmp_path / "w.pth", image, **options), expected)


def test_mean_and_std_normalise_the_input_alone(image):
    mean, std = [0.6, 0.6, 0.5], [0.2, 0.25, 0.3]
    shift, scale = torch.tensor([mean, std]).view(2, 3, 1, 1)
    result = run(lambda x: x * scale + shift, image, mean="[0.6,0.6,0.5]", std=std)
    torch.testing.assert_close(result, image)
    torch.testing.assert_close(run(lambda x: x + 128, image, range="0..255", mean=128), image)


@pytest.mark.parametrize("size", [(98, 130), (1, 1), (2, 9)])
def test_any_size_is_padded_and_cropped_back(size):
    image = torch.rand(2, 3, *size)
    with pytest.raises(InputError, match="multiple="):
        run(Strided(), image)
    assert run(Strided(), image, multiple=4).shape == image.shape
    assert torch.equal(run(nn.Identity(), image, multiple=16), image)


@pytest.mark.parametrize("size", [(98, 230), (129, 129), (128, 225), (5, 300)])
def test_tiles_give_what_the_whole_photo_gives(size):
    network, image, seen = Strided(), torch.rand(1, 3, *size), []
    whole = run(network, image, multiple=4)
    network.register_forward_pre_hook(lambda _, given: seen.append(max(given[0].shape)))
    torch.testing.assert_close(run(network, image, multiple=4, tile=130), whole)
    assert max(seen) <= 132


def test_tiles_of_a_network_that_sees_everything_leave_no_step():
    ramp = torch.linspace(0.3, 0.7, 400).expand(1, 3, 8, 400)
    result = run(lambda x: x - x.mean() + 0.5, ramp, tile=128)
    assert result.diff(dim=3).abs().max() < 0.008  # butted tiles would step by 0.13


def test_a_network_of_one_size_runs_in_tiles_of_that_size():
    image = torch.rand(1, 3, 70, 100)
    result = run(lambda x: x.view(1, 3, 32, 32), image, tile=32, multiple=32)
    torch.testing.assert_close(result, image)


def test_only_modules_are_tiled_unasked(monkeypatch):
    monkeypatch.setattr(tiles, "AUTO_PIXELS", 2000)
    monkeypatch.setattr(tiles, "AUTO_TILE", 32)
    network, image, seen = nn.Identity(), torch.rand(1, 3, 50, 50), []
    network.register_forward_pre_hook(lambda _, given: seen.append(given[0].shape[3]))
    run(network, image, tile=None)
    run(lambda x: network(x), image)
    assert seen == [50, 50]
    with pytest.warns(UserWarning, match="ran in tiles of 32"):
        run(network, image)
    assert max(seen[2:]) == 32


def test_for_scores_only_a_request_or_a_lack_of_memory_cuts_a_photo(monkeypatch):
    class Hungry(nn.Module):
        def forward(self, x):
            return x if x.shape[3] <= 60 else torch.empty(2**60, dtype=torch.uint8)

    def last_tile(side, **options):
        method = NetworkMethod(network_settings(Hungry(), options), whole=True)
        image = torch.rand(1, 3, side, side)
        torch.testing.assert_close(method(image), image)
        return method.last_tile

    monkeypatch.setattr(tiles, "AUTO_PIXELS", 2000)
    monkeypatch.setattr(tiles, "AUTO_TILE", 64)
    assert [last_tile(50), last_tile(50, tile=40), last_tile(50, tile=50)] == [None, 40, None]
    assert last_tile(70) == 32
    with pytest.raises(InputError, match="smaller tile="):
        last_tile(70, tile=None)


def test_advice_fits_the_failure():
    class TwoInputs(nn.Module):
        def forward(self, hazy, depth): ...

    for network, message in (
        (nn.Conv2d(4, 3, 1), "takes 4 channels, not 3. Write a wrapper"),
        (TwoInputs(), "'depth'. Write a wrapper"),
        (nn.Linear(5, 5), r"cannot be multiplied \(\S+ and 5x5\)\.$"),
        (nn.Sequential(nn.PixelUnshuffle(4), nn.PixelShuffle(4)), "set multiple="),
    ):
        with pytest.raises(InputError, match=message):
            run(network, torch.rand(1, 3, 9, 14))


def test_ranges(image):
    with pytest.warns(UserWarning, match="clipped.*range=-1..1"):
        run(lambda x: 2 * x - 1, image)
    with pytest.raises(InputError, match=r"0\.\.255"):
        run(lambda x: 255 * x, image)
    with pytest.raises(InputError, match="NaN"):
        run(lambda x: x * torch.nan, image)
    with warnings.catch_warnings(action="error"):
        torch.testing.assert_close(run(lambda x: -x, image, range="-1..1"), 1 - image)
        torch.testing.assert_close(run(lambda x: 255 - x, image, range=[0, 255]), 1 - image)
        torch.testing.assert_close(run(lambda x: 2 * x - 1, image, output_range="[-1,1]"), image)
        run(lambda x: x * 1.04, image)


def test_the_result_is_found_among_several_outputs(image):
    with warnings.catch_warnings(action="error"):
        for network in (
            lambda x: [x[..., ::2, ::2], x],
            lambda x: (x, x[:, :1], None),
            lambda x: ([x[..., ::2, ::2], x], x.mean()),
            lambda x: {"t": x[:, :1], "clear": x},
        ):
            assert torch.equal(run(network, image), image)
        assert torch.equal(run(lambda x: [x, x / 2], image, output=0), image)
        assert torch.equal(run(lambda x: (x / 2, x), image, output="-1"), image)
        assert torch.equal(run(lambda x: {"a": x / 2, "b": x}, image, output="b"), image)
    for network in (lambda x: [x / 2, x], lambda x: (x, x / 2)):
        with pytest.warns(UserWarning, match="Set output="):
            assert torch.equal(run(network, image), image)
    with pytest.raises(InputError, match="none of its outputs"):
        run(lambda x: [x[:, :1], x[:, :2]], image)
    with pytest.raises(InputError, match="no output=2"):
        run(lambda x: [x, x], image, output=2)


@pytest.mark.parametrize("shape", [(6, 7), (6, 7, 2), (6, 7, 3), (6, 7, 4)])
@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2"])
def test_arrays_keep_their_type_and_alpha(shape, dtype):
    white = np.iinfo(dtype).max
    pixels = np.random.default_rng(0).integers(1, white, shape).astype(dtype)
    result = NetworkMethod(network_settings(lambda x: 1 - x, {})).dehaze_array(pixels)
    expected = white - pixels
    if shape[2:] in ((2,), (4,)):
        expected[..., -1] = pixels[..., -1]
    assert result.dtype == pixels.dtype
    assert np.array_equal(result, expected)


def test_functions_on_pictures():
    pixels = np.random.default_rng(0).integers(0, 256, (6, 7, 3), np.uint8)
    for function, kind in ((ImageOps.invert, "pil"), (np.invert, "array")):
        method = NetworkMethod(network_settings(function, {"input": kind}))
        assert np.array_equal(method.dehaze_array(pixels), 255 - pixels)


def test_the_callers_module_image_and_seed_are_left_alone(image, tmp_path):
    network, before = Strided().train(), image.clone()
    save_file(Strided().state_dict(), tmp_path / "w.safetensors")
    weight, seed = network.up.weight.clone(), torch.get_rng_state()
    run(network, image)
    run(network, image, weights=tmp_path / "w.safetensors")
    run(Strided, image, weights=tmp_path / "w.safetensors")
    run(lambda x: x.zero_(), image)
    assert network.norm.training and network.norm.num_batches_tracked == 0
    assert torch.equal(network.up.weight, weight) and torch.equal(image, before)
    assert torch.equal(torch.get_rng_state(), seed)


def test_settings_are_parsed_and_checked():
    typed = {"args.width": "8", "args.rate": "1e-3", "args.stem.sizes": "[1,2]", "args.on": "no"}
    args = {"width": 8, "rate": 0.001, "stem": {"sizes": [1, 2]}, "on": "no"}
    assert network_settings("a:B", typed) == {"network": "a:B", "args": args}
    for options, message in (
        ({"multiples": 4}, "Did you mean multiple"),
        ({"range": "1..-1"}, "LOW..HIGH"),
        ({"tile": 4}, "at least 32"),
        ({"weights": "nowhere.pth"}, "not a file"),
    ):
        with pytest.raises(UsageError, match=message):
            network_settings("a:B", options)
