"""One network, run by `dehaze --network`, by `evaluate` and from Python."""

import os

import numpy as np
import pytest
import torch
from PIL import Image
from torch import nn

from hazelearn import Dehazer, dehaze, dehaze_frames, estimate
from hazelearn.errors import UsageError
from tests.scenes import hazy_photo, load, save, summary, tensor


class Signed(nn.Module):
    """Works in [-1, 1], has stride 4, and gives two outputs."""

    def __init__(self, width):
        super().__init__()
        self.down, self.up = nn.Conv2d(3, width, 4, 4), nn.ConvTranspose2d(width, 3, 4, 4)

    def forward(self, hazy):
        features = self.down(hazy)
        return [features, (hazy + self.up(features)).tanh()]


@pytest.fixture
def weights(tmp_path):
    state = {f"module.{name}": value for name, value in Signed(5).state_dict().items()}
    torch.save({"params": state}, tmp_path / "net.pth")
    return tmp_path / "net.pth"


def test_every_route_gives_the_same_picture(cli, weights, tmp_path):
    name, hazy = f"{__name__}:Signed", hazy_photo(130, 98)
    options = {"weights": weights, "args": {"width": 5}, "multiple": 4, "range": (-1, 1)}
    expected = dehaze(hazy, network=Signed, **options)
    assert np.abs(expected - hazy.astype(int)).mean() > 3
    assert np.array_equal(dehaze(Image.fromarray(hazy), network=name, **options), expected)
    assert np.array_equal(next(dehaze_frames([hazy], network=name, **options)), expected)
    for run in (Dehazer(network=name, **options), lambda x: dehaze(x, network=name, **options)):
        assert np.abs(run(tensor(hazy)).numpy() - tensor(expected).numpy()).max() < 0.51 / 255

    typed = (f"weights={weights}", "args.width=5", "multiple=4", "range=-1..1")
    photo = save(tmp_path / "pairs/hazy/a.png", hazy)
    settings = (word for setting in typed for word in ("--set", setting))
    printed = cli(
        "dehaze", photo, "-o", tmp_path / "pairs/clear/a.png", "--network", name, *settings
    )
    assert "warning" not in printed
    assert np.array_equal(load(tmp_path / "pairs/clear/a.png"), expected)

    entry = (f"custom.mine.{setting}" for setting in (f"callable={name}", *typed))
    folders = (f"data={tmp_path / 'pairs'}", f"out={tmp_path / 'scores'}")
    cli("evaluate", *folders, "methods=[none]", "report=false", *entry)
    assert summary(tmp_path / "scores")["methods"]["mine"]["psnr"] == 100


def test_new_weights_in_the_same_file_are_noticed(weights):
    options = {"network": Signed, "weights": weights, "args": {"width": 5}, "range": (-1, 1)}
    before = dehaze(hazy_photo(), **options)
    torch.save(Signed(5).state_dict(), weights)
    os.utime(weights, (1, 1))
    assert not np.array_equal(dehaze(hazy_photo(), **options), before)


def test_strength_blends_with_the_input():
    hazy = tensor(hazy_photo())
    for strength in (0, 0.5, 2):
        result = dehaze(hazy, network=lambda x: 0.75 * x, strength=strength)
        torch.testing.assert_close(result, hazy * (1 - strength / 4))


def test_requests_that_make_no_sense_are_refused():
    for call, message in (
        (lambda x: dehaze(x, "dcp", network=nn.Identity()), "Give one of them"),
        (lambda x: dehaze(x, network=nn.Identity(), omega=1), "unknown option of a network"),
        (lambda x: dehaze(x, multiple=4), "option of a network"),
        (lambda x: estimate(x, network=nn.Identity()), "no airlight"),
    ):
        with pytest.raises(UsageError, match=message):
            call(hazy_photo())


def test_the_command_says_when_it_used_tiles(cli, tmp_path):
    photo = save(tmp_path / "a.png", hazy_photo(70, 40))
    command = "dehaze", photo, "--network", "torch.nn:Identity", "--overwrite", "-o"
    assert "ran in tiles of 48" in cli(*command, tmp_path / "b.png", "--set", "tile=48")
    assert "ran in tiles" not in cli(*command, tmp_path / "b.png", "--set", "tile=70")
