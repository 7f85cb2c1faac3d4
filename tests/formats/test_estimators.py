"""Estimators and checkpoints from version 2 on. Large tensors hold a pattern, which compresses."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from hazelearn import Dehazer, dehaze
from tests.scenes import hazy_photo, load, tensor


@pytest.fixture(autouse=True, params=["v2", "estimator-v3"])
def _in_a_copy(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / request.param, tmp_path / "copy"))
    for file in Path("run").glob("*.gz"):
        file.with_suffix("").write_bytes(gzip.decompress(file.read_bytes()))


def difference(**options):
    result = dehaze(hazy_photo(48, 32), weights="run/estimator.safetensors", **options)
    return np.abs(result.astype(int) - load("learned.png")).max()


def test_weights_give_the_stored_picture_with_its_finish():
    assert difference() <= 1 < difference(exposure=0)


def test_a_checkpoint_resumes_to_the_same_weights(cli):
    Path("run/estimator.safetensors").unlink()
    assert "Resuming after step 2" in cli("train", "--config", "run/config.yaml")
    assert difference() <= 1


def test_a_stored_state_dict_loads_into_the_default():
    dehazer = Dehazer()
    dehazer.load_state_dict(Dehazer(weights="run/estimator.safetensors").state_dict())
    result = 255 * dehazer(tensor(hazy_photo(48, 32)))[0].permute(1, 2, 0).numpy()
    assert np.abs(result - load("learned.png")).max() < 1.5
