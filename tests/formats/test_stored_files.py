"""Files that a release wrote must open in every later one. Never regenerate v1/; add v2/.

The networks' large tensors were overwritten with a repeating pattern, so that they compress.
"""

import gzip
import shutil
from pathlib import Path

import pytest

from hazelearn import estimate
from tests.scenes import contents, load, rows, summary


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
