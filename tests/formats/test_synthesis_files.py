"""Manifests with their resume state, and a predicted depth map. Never regenerate them."""

import shutil
from pathlib import Path

import pytest
import torch

from hazelearn import PairedImages
from hazelearn.datasets.manifest import read_copies
from hazelearn.depth.maps import load_depth
from hazelearn.depth.units import DepthUnits
from hazelearn.errors import InputError, UsageError
from tests.scenes import contents, load

HERE = Path(__file__).parent


def test_a_set_with_weather_opens_and_is_recognised_as_finished(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "v2/weather", tmp_path / "copy"))
    assert len(PairedImages("set")) == 1
    before, stamp = contents("set"), Path("set/hazy/a_1.png").stat().st_mtime_ns
    cli("synthesize", "--config", "set/config.yaml")
    assert (contents("set"), Path("set/hazy/a_1.png").stat().st_mtime_ns) == (before, stamp)


def test_whole_copies_open_and_are_recognised_as_finished(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / "copies-v3", tmp_path / "copy"))
    thin, thick = Path("set/beta-0.5"), Path("set/beta-2")
    assert read_copies(Path("set")) == [(thin, "beta", 0.5), (thick, "beta", 2)]
    before, stamp = contents("set"), (thin / "images/a.png").stat().st_mtime_ns
    cli("synthesize", "--config", "set/config.yaml")
    assert (contents("set"), (thin / "images/a.png").stat().st_mtime_ns) == (before, stamp)
    Path("set/manifest.csv").write_bytes(before["manifest.csv"].replace(b"a.png", b"\xe9.png"))
    with pytest.raises(UsageError, match="not UTF-8"):
        read_copies(Path("set"))


@pytest.mark.filterwarnings("error")
def test_a_predicted_map_says_what_it_holds(tmp_path):
    file = HERE / "predicted-depth-v1/a.tif"
    photo = torch.zeros(1, 3, *load(HERE / "v2/weather/photos/a.png").shape[:2])
    depth = load_depth(file, photo, DepthUnits())
    assert depth.metric
    assert depth.values[0, 0, [0, -1], 0].tolist() == [50, 10]
    (tmp_path / "a.tif").write_bytes(file.read_bytes().replace(b'_depth": 1', b'_depth": 2'))
    with pytest.raises(InputError, match="newer release"):
        load_depth(tmp_path / "a.tif", photo, DepthUnits())
