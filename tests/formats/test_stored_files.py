"""Files that a release wrote must open in every later one. Never regenerate v1/; add v2/.

The networks' large tensors were overwritten with a repeating pattern, so that they compress.
"""

import gzip
import shutil
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from hazelearn import dehaze, estimate
from hazelearn.training.estimator.optimizer import EstimatorOptimizer
from hazelearn.training.estimator.task import EstimatorTask
from hazelearn.training.state import State
from tests.scenes import contents, hazy_photo, load, rows, summary


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")
    monkeypatch.chdir(tmp_path / "v1")
    for file in Path().rglob("*.gz"):
        file.with_suffix("").write_bytes(gzip.decompress(file.read_bytes()))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "learned", "weights": "estimator.safetensors"}, 0.5301),
        ({"method": "gmm", "prior": "prior/photos.safetensors"}, 0.9954),
    ],
)
def test_weights_mean_what_they_meant(options, expected):
    found = estimate(load("photos/a.png"), **options)
    assert found.maps["rough"].mean() == pytest.approx(expected, abs=1e-3)


def test_a_checkpoint_resumes(cli):
    assert "Resuming after step 1" in cli("train", "--config", "run/config.yaml")


@pytest.mark.parametrize(
    ("folder", "command"),
    [
        ("set", "synthesize --config set/config.yaml"),
        ("prior", "train --config prior/config.yaml"),
        ("dehazed", "dehaze photos -o dehazed --method dcp"),
    ],
)
def test_finished_work_is_recognised(folder, command, cli):
    before = contents(folder)
    stamps = {f: f.stat().st_mtime_ns for f in Path(folder, ".hazelearn/records").iterdir()}
    cli(*command.split())
    assert contents(folder) == before
    assert stamps == {file: file.stat().st_mtime_ns for file in stamps}


def test_a_manifest_gives_the_same_results_under_the_same_names(cli):
    cli("evaluate", "--config", "scores/config.yaml", "out=again")
    old, new = summary(Path("scores")), summary(Path("again"))
    assert old.keys() <= new.keys()
    assert old["protocol"].keys() <= new["protocol"].keys()
    assert new["methods"]["dcp"]["psnr"] == pytest.approx(old["methods"]["dcp"]["psnr"], abs=0.02)
    assert rows("scores/scores.csv")[0].keys() <= rows("again/scores.csv")[0].keys()


def test_version_1_weights_give_the_picture_that_their_release_gave():
    stored = load(Path(__file__).parent / "v1-pictures/learned.png").astype(int)
    hazy = hazy_photo(48, 32)
    assert np.abs(stored - hazy).mean() > 10
    assert np.abs(dehaze(hazy, weights="estimator.safetensors") - stored).max() <= 1


def test_a_version_1_run_goes_on_with_a_finisher_and_its_own_momentum():
    task = SimpleNamespace(
        restored=partial(EstimatorTask.restored, None),
        optimizer=lambda network: EstimatorOptimizer(network, 1e-3, 2),
    )
    state = State.load(Path("run/checkpoint.safetensors"), task, 0, torch.device("cpu"))
    held = [item for part in state.optimizer.parts for item in part.state.items()]
    assert len(held) == sum("finisher" not in name for name, _ in state.network.named_parameters())
    assert all(v.ndim == 0 or v.shape == weight.shape for weight, own in held for v in own.values())
    assert state.network.finisher is not None
