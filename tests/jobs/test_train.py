import json
import shlex

import pytest
import torch
from safetensors.torch import load_file

from hazelearn import dehaze
from hazelearn.priors.patch_prior import PatchPrior
from hazelearn.training.optimizer import Optimizer
from tests.scenes import decibels, load, photo_folder, rows

QUICK = "model=estimator", "batch_size=2", "workers=0", "validation_examples=2"


def test_a_prior_for_each_class(cli, tmp_path):
    for name in ("town", "field"):
        photo_folder(tmp_path / "data" / name, 3)
    command = "train", f"data={tmp_path / 'data'}", "components=3", "luminance=false", "patch=5"
    printed = cli(*command, f"out={tmp_path / 'a'}", "iterations=5")
    cli(*command, f"out={tmp_path / 'b'}", "iterations=5")
    file = tmp_path / "a/town.safetensors"
    assert file.read_bytes() == (tmp_path / "b/town.safetensors").read_bytes()
    assert PatchPrior.load(file).mixture.means.shape == (3, 50)
    figures = json.loads((tmp_path / "a/training.json").read_text())["classes"]["field"]
    assert figures["history"][-1] > figures["history"][0]
    assert f"{figures['held_out_log_likelihood']:.2f}" in printed
    assert load(tmp_path / "a/field.png").std() > 0
    assert "other settings" in cli(*command, f"out={tmp_path / 'a'}", code=2)
    advised = shlex.split(printed.partition("hazelearn dehaze ... ")[2].splitlines()[0])
    assert advised[-2:] == ["--prior", str(tmp_path / "a/field.safetensors")]
    cli("dehaze", tmp_path / "data/town", "-o", tmp_path / "c", *advised)
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    logs = events.EventAccumulator(str(tmp_path / "a/tensorboard")).Reload()
    logged = [event.value for event in logs.Scalars("field/log_likelihood")]
    assert logged == pytest.approx(figures["history"])
    assert logs.Images("town/hazy, result, target")[0].height == 3 * 128


def test_an_interrupted_estimator_resumes_to_the_same_weights(cli, photos, tmp_path, monkeypatch):
    command = "train", f"data={photos}", *QUICK, "steps=4", "checkpoint_every=2"
    cli(*command, f"out={tmp_path / 'whole'}")
    step = Optimizer.step

    def interrupted(self, index):
        if index == 3:
            raise KeyboardInterrupt
        return step(self, index)

    with monkeypatch.context() as patch:
        patch.setattr(Optimizer, "step", interrupted)
        cli(*command, f"out={tmp_path / 'broken'}", code=130)
    assert "Resuming after step 2" in cli(*command, f"out={tmp_path / 'broken'}")
    whole, resumed = (
        load_file(tmp_path / n / "estimator.safetensors") for n in ("whole", "broken")
    )
    torch.testing.assert_close(resumed, whole, atol=0, rtol=0)
    assert load(tmp_path / "broken/loss.png").std() > 0
    assert "steps rises from 4 to 5" in cli(*command, f"out={tmp_path / 'broken'}", "steps=5")


def test_fine_tuning_on_pairs_improves_on_them(cli, dataset, tmp_path):
    options = "paired=true", "steps=20", "held_out=0", "learning_rate=0.005"
    cli("train", f"data={dataset}", f"out={tmp_path / 'out'}", *QUICK, *options)

    def score(**options):
        manifest = rows(dataset / "manifest.csv")
        pairs = [(load(dataset / row["hazy"]), load(dataset / row["clear"])) for row in manifest]
        return sum(decibels(dehaze(hazy, **options), clear) for hazy, clear in pairs) / len(pairs)

    assert score(weights=tmp_path / "out/estimator.safetensors") > score() + 0.5


@pytest.mark.parametrize("option", ["steps=3", "components=x"])
def test_mistakes_are_explained(option, cli, photos, tmp_path):
    printed = cli("train", f"data={photos}", f"out={tmp_path / 'out'}", option, code=2)
    assert ("model=estimator" if "steps" in option else "give a number") in printed


def test_real_photos_are_labelled_by_the_depth_model_under_an_own_curriculum(cli, photos, tmp_path):
    model = tmp_path / "slope.py"
    model.write_text("def depth(photo):\n    return photo[:, :1].cumsum(2)\n")
    lessons = tmp_path / "own.yaml"
    lessons.write_text("fog: {share: 1, weather: {extends: fog}}\nreal: {share: 3, photos: hazy}")
    real = photo_folder(tmp_path / "real", 2, width=60)
    command = "train", f"data={photos}", *QUICK, "steps=2", f"curriculum={lessons}"
    command += (f"depth_model={model}:depth", f"out={tmp_path / 'out'}")
    assert "photos: haze_free" in cli(*command, f"haze_free={real}", code=2)
    assert "Predicting the depth of 5 photos" in cli(*command, f"hazy={real}")
    labels = tmp_path / "out/depth"
    assert len(list(labels.iterdir())) == 2 + len(list(photos.iterdir()))
    lessons.write_text(lessons.read_text().replace("3", "4"))
    assert "curriculum" in cli(*command, f"hazy={real}", code=2)
