import json
import re
import shlex
import shutil
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

from hazelearn.training import board, loop
from hazelearn.training.network.crops import PairedCrops
from hazelearn.training.network.task import NetworkTask
from tests.scenes import hazy_photo, load, photo_folder, save, summary

QUICK = "model=network", "batch_size=2", "workers=0", "validation_examples=2", "crop=16"
# With this loss the gradient is 1, so each step lowers the level by its learning rate.
LEVEL = (
    *("network=tests.own_code:Level", "loss=tests.own_code:brightness", "learning_rate=0.1"),
    *("optimizer=sgd", "optimizer.momentum=0", "optimizer.weight_decay=0", "clip=null"),
)
SMALL = "network=tests.own_code:Small"


@pytest.fixture
def pairs(tmp_path):
    """Hazy photos that are 0.2 brighter than their truths."""
    for index, clear in enumerate(np.random.default_rng(0).integers(60, 200, (3, 20, 24, 3), "u1")):
        save(tmp_path / f"pairs/clear/{index}.png", clear)
        save(tmp_path / f"pairs/hazy/{index}.png", clear + 51)
    return tmp_path / "pairs"


@pytest.fixture
def train(cli, pairs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loop, "loss_plot", lambda history: b"")  # most of a tiny run's time
    return lambda *options, out="run", code=0: cli(
        "train", *QUICK, "paired=true", "data=pairs", f"out={out}", *options, code=code
    )


def level(file="run/network.safetensors"):
    return float(load_file(file)["level"])


def history(out="run"):
    return json.loads(Path(out, "training.json").read_text())["history"]


def test_the_tutorial_runs_as_written(cli, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/own-network.md").read_text(encoding="utf-8")
    code, commands = (re.search(rf"```{k}\n(.*?)```", page, re.S)[1] for k in ("python", "sh"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("my_net.py").write_text(code)
    photo_folder(Path("photos"), 3)
    save(Path("photo.jpg"), hazy_photo(61, 45))
    lines = [shlex.split(line) for line in commands.replace("\\\n", " ").splitlines()]
    assert len(code.splitlines()) <= 15
    assert [line[:2] for line in lines] == [
        ["hazelearn", c] for c in ("train", "synthesize", "evaluate", "dehaze")
    ]
    shorter = {"train": ["steps=4", "batch_size=2", "validation_examples=2"]}
    try:
        printed = "".join(cli(*line[1:], *shorter.get(line[1], [])) for line in lines)
    finally:
        sys.modules.pop("my_net", None)
    assert "warning" not in printed
    assert list(summary(Path("net-scores"))["methods"]) == ["dcp", "learned", "mine"]
    assert load("by-net.jpg").shape == (45, 61, 3)
    assert load("net-run/loss.png").std() > 0


@pytest.mark.parametrize(
    "options",
    [
        ("loss=l1+ssim", "optimizer.eps=1e-8", "args.depth=2", "args.gain=1e-1", "bfloat16=true"),
        ("loss=mse", "optimizer=tests.own_code:Counting", "optimizer.growth=1.5", "schedule=step"),
    ],
)
def test_an_interrupted_run_resumes_from_its_config_to_the_same_files(
    options, train, cli, monkeypatch
):
    options = SMALL, "steps=5", "checkpoint_every=2", *options
    train(*options, out="whole")
    loss = NetworkTask.loss

    def interrupted(self, model, batch, step):
        if step == 3:
            raise KeyboardInterrupt
        return loss(self, model, batch, step)

    with monkeypatch.context() as patch:
        patch.setattr(NetworkTask, "loss", interrupted)
        train(*options, code=130)
    assert "Resuming after step 2" in cli("train", "--config", "run/config.yaml")
    for name in ("network.safetensors", "best.safetensors", "checkpoint.safetensors"):
        assert Path("run", name).read_bytes() == Path("whole", name).read_bytes()
    assert "other settings" in train(*options, "loss.charbonnier=1", code=2)


@pytest.mark.parametrize(
    ("options", "moved"),
    [
        ("schedule=constant", 4),
        ("schedule=constant schedule.warm_up=0.5", 0.5 + 3),
        ("schedule=linear", 1 + 0.75 + 0.5 + 0.25),
        ("schedule.final=0", 1 + 0.5 + 1),
        ("schedule=step schedule.at=[0.25,0.75] schedule.factor=0.1", 1 + 0.1 + 0.1 + 0.01),
        ("schedule=tests.own_code:halving schedule.steps=4", 1 + 0.5 + 0.25 + 0.125),
        ("schedule=constant clip=0.5", 2),
        ("schedule=constant loss.own.weight=3 loss.own.args.sign=-1 loss.l1=0.5", -12 + 2),
        ("schedule=constant loss.b.callable=tests.own_code:Brightness loss.b.args.sign=2", 12),
    ],
)
def test_losses_and_schedules_move_a_weight_by_the_known_amount(options, moved, train):
    train(*LEVEL, "steps=4", "average=0", *options.split())
    assert level() == pytest.approx(-0.1 * moved, abs=1e-5)


def test_the_average_is_what_is_validated_and_saved(train):
    train(*LEVEL, "schedule=constant", "steps=5", "average=0.2")
    expected = 0
    for step in range(5):
        decay = min(0.2, step / (step + 10))
        expected = decay * expected + (1 - decay) * -0.1 * (step + 1)
    assert level() == pytest.approx(expected, abs=1e-6)
    assert float(load_file("run/checkpoint.safetensors")["network.level"]) == pytest.approx(-0.5)
    assert history()[0]["validation_psnr"] == pytest.approx(
        -20 * np.log10(-0.2 - expected), abs=0.2
    )


def test_the_best_weights_are_kept_and_logged(train):
    options = "schedule=constant", "steps=4", "checkpoint_every=1", "average=0"
    assert "best at step 2" in train(*LEVEL, *options)
    assert (level("run/best.safetensors"), level()) == pytest.approx((-0.2, -0.4))
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    logs = events.EventAccumulator("run/tensorboard").Reload()
    logged = [event.value for event in logs.Scalars("validation_psnr")]
    assert logged == pytest.approx([entry["validation_psnr"] for entry in history()])
    assert logged[0] == pytest.approx(20, abs=0.01)
    sheet = logs.Images("hazy, result, target")[-1]
    assert (sheet.step, sheet.height, sheet.width) == (4, 3 * 16, 2 * 16)


def test_training_needs_no_tensorboard(train, monkeypatch):
    monkeypatch.setattr(board, "find_spec", lambda name: None)
    train(*LEVEL, "steps=1", "held_out=0")
    assert {"tensorboard", "best.safetensors"}.isdisjoint(p.name for p in Path("run").iterdir())


def test_a_passing_nan_is_skipped_and_a_lasting_one_stops_the_run(train, monkeypatch):
    loss, bad = NetworkTask.loss, {1}

    def spoilt(self, model, batch, step):
        hazy = batch.hazy * (torch.nan if step in bad else 1)
        return loss(self, model, batch._replace(hazy=hazy), step)

    monkeypatch.setattr(NetworkTask, "loss", spoilt)
    train(SMALL, "loss=ssim", "steps=3")
    assert history()[0]["skipped_steps"] == 1
    assert all(tensor.isfinite().all() for tensor in load_file("run/network.safetensors").values())
    bad = range(8, 99)
    printed = train(SMALL, "steps=30", "checkpoint_every=7", out="lost", code=1)
    assert "from step 9 on, is not finite. Lower learning_rate" in printed
    assert not Path("lost/network.safetensors").exists()
    assert "Resuming" in train(SMALL, "steps=30", "checkpoint_every=7", out="lost", code=1)


def test_training_starts_from_init_and_never_overwrites_it(train):
    save_file({"module.level": torch.tensor(1.0)}, "start.safetensors")
    train(*LEVEL, "steps=1", "init=start.safetensors")
    assert level() == pytest.approx(0.9)
    assert "never overwritten" in train(*LEVEL, "init=run/best.safetensors", code=2)


PYRAMID = "network=tests.own_code:Pyramid", *LEVEL[2:], "schedule=constant", "average=0"


def levels():
    return {k[:-6]: round(float(v), 4) for k, v in load_file("run/network.safetensors").items()}


def test_every_scale_is_trained_and_what_is_not_is_named(train):
    printed = train(*PYRAMID, "steps=1", "scale_weight=0.5")
    assert "never change: air.level." in printed and "2 smaller outputs" in printed
    assert levels() == {"level": -0.1, "mid": -0.05, "quarter": -0.05, "air": 0}
    printed = train(*PYRAMID, "steps=1", "overwrite=true", "loss=tests.own_code:airlight_loss")
    assert "never change: quarter.level, mid.level." in printed
    assert levels() == {"level": -0.2, "mid": 0, "quarter": 0, "air": -0.1}


def test_a_run_that_began_on_one_scale_goes_on_so(train):
    train(*PYRAMID, "steps=1", "scale_weight=0")
    settings = Path("run/.hazelearn/settings.json")
    settings.write_text(re.sub(r'"scale_weight": [\d.]+,', "", settings.read_text()))
    assert "quarter.level" in train(*PYRAMID, "steps=2")
    assert levels() == {"level": -0.2, "mid": 0, "quarter": 0, "air": 0}


def test_raising_steps_goes_on_under_the_longer_schedule(train):
    options = *LEVEL, "schedule=linear", "average=0"
    train(*options, "steps=2")
    assert "from step 3 at a learning rate of 0.05" in train(*options, "steps=4")
    assert level() == pytest.approx(-0.1 * (1 + 0.5 + 0.5 + 0.25))
    assert [entry["step"] for entry in history()] == [2, 4]
    assert "rises" not in train(*options, "steps=4")
    for changed in ("steps=2", "steps=6 rotate=true"):
        printed = train(*options, *changed.split(), code=2)
        assert f"init={Path('run/network.safetensors')}" in printed
    assert "steps: 4" in Path("run/config.yaml").read_text()


def test_whole_validation_gives_evaluates_scores_from_step_0(train, cli, pairs, used):
    shutil.copytree(pairs, "root/train")
    for side, pixels in (("hazy", 140), ("clear", 100)):
        noise = np.random.default_rng(pixels).integers(0, 40, (21, 30, 3), "u1")
        save(Path("root/val", side, "a.png"), noise + pixels)
    save_file({"level": torch.tensor(-0.013)}, "start.safetensors")
    train(*LEVEL, "steps=1", "data=root", "validation=val", "init=start.safetensors")
    assert [len(group) for group in used] == [3]
    rows = {"before": "start.safetensors", "after": "run/network.safetensors"}
    entries = [f"custom.{name}.weights={file}" for name, file in rows.items()]
    entries += [f"custom.{name}.callable=tests.own_code:Level" for name in rows]
    cli("evaluate", "data=root/val", "out=scores", "methods=[none]", "report=false", *entries)
    assert [entry["step"] for entry in history()] == [0, 1]
    for entry, name in zip(history(), rows, strict=True):
        scores = summary(Path("scores"))["methods"][name]
        found = entry["validation_psnr"], entry["validation_ssim"]
        assert found == pytest.approx((scores["psnr"], scores["ssim"]), abs=1e-5)
    assert "set multiple=" in train(SMALL, "validation=root", out="odd", code=2)
    assert "trained on" in train(*LEVEL, "steps=1", "validation=pairs", out="seen")


def test_mean_and_std_are_trained_with_and_remembered(train, cli):
    file = Path(__file__).parents[1] / "own_code.py"
    network, stored = f"{file}:Level", Path(__file__).parents[1] / "formats/network-v2"
    train(*LEVEL, f"network={network}", "steps=1", "mean=[0.2,0.2,0.4]", "std=2")
    expected = (load("pairs/hazy/0.png") / 255 - [0.2, 0.2, 0.4]) / 2 - 0.1
    for folder in ("run", stored):
        weights = "--set", f"weights={folder}/network.safetensors", "--overwrite"
        cli("dehaze", "pairs/hazy/0.png", "-o", "out.png", "--network", network, *weights)
        assert np.abs(load("out.png") - 255 * expected.clip(0)).max() <= 0.51
    printed = train(*LEVEL, "steps=1", "init=run/network.safetensors", out="tuned")
    assert "trained with mean=[0.2,0.2,0.4], std=" in printed


def test_a_missing_extra_is_named(train, monkeypatch):
    for module in ("timm", "hydra_plugins.hydra_submitit_launcher"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "pip install timm" in train(SMALL, "loss=l1+perceptual", code=2)
    printed = train(SMALL, "-m", "hydra/launcher=submitit_slurm", code=2)
    assert "extra `submitit`" in printed and "pip install hydra-submitit-launcher" in printed


def test_a_changed_network_is_noticed(train, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def train_with(body, code=0):
        Path("edited.py").write_text(f"from torch import nn\nclass Net(nn.Conv2d):\n    {body}\n")
        try:
            return train("network=edited:Net", "steps=1", code=code)
        finally:
            del sys.modules["edited"]

    train_with("def __init__(self): super().__init__(3, 3, 1)")
    assert "has changed" in train_with("def __init__(self): super().__init__(3, 3, 1, 1)")
    assert "layers was" in train_with("def __init__(self): super().__init__(3, 3, 3, 1, 1)", 2)


@pytest.mark.parametrize("network", ["aod-net", "gunet args.width=4"])
def test_the_reference_networks_learn(network, train, cli):
    train(*f"network={network}".split(), "steps=25", "learning_rate=0.01")
    cli("dehaze", "pairs/hazy/0.png", "-o", "out.png", "--network", "run/network.safetensors")
    assert np.abs(load("out.png") - load("pairs/clear/0.png").astype(int)).mean() < 51 / 2


@pytest.fixture
def used(monkeypatch):
    """List the hazy files that are trained on, and then those that are validated on."""
    groups, make = [], PairedCrops.__init__

    def recording(self, pairs, **options):
        groups.append([pair.hazy for pair in pairs])
        make(self, pairs, **options)

    monkeypatch.setattr(PairedCrops, "__init__", recording)
    return groups


def test_pairs_come_from_train_alone_and_are_split_by_scene(train, used, pairs):
    for split, side, index, copy in product(("train", "test"), ("hazy", "clear"), "012", "abc"):
        save(Path("root", split, side, f"{copy}{index}.png"), load(pairs / side / f"{index}.png"))
    printed = train(*LEVEL, "steps=1", "data=root", "held_out=0.3")
    assert "train alone (test left out)" in printed
    assert {file.parts[1] for group in used for file in group} == {"train"}
    kept, held = ([file.stem[1] for file in group] for group in used)
    assert (len(kept), len(held), set(kept) & set(held)) == (6, 3, set())


def test_the_advice_for_an_unknown_layout_works(train, cli, used, pairs):
    Path("pairs/hazy").rename("pairs/tuesday")
    Path("pairs/clear").rename("pairs/friday")
    assert "hazy=DIR clear=DIR in place of data=" in train(*LEVEL, code=2)
    estimator = cli("train", "model=estimator", "paired=true", "data=pairs", "out=run", code=2)
    assert "hazy/ and clear/" in estimator
    assert "hazy=DIR" not in estimator
    cli("train", *QUICK, *LEVEL, "hazy=pairs/tuesday", "clear=pairs/friday", "out=run", "steps=1")
    assert [len(group) for group in used] == [2, 1]
    assert "Resuming" in cli("train", "--config", "run/config.yaml")


def test_a_pair_of_unequal_sizes_is_named_and_left_out(train, used):
    save(Path("pairs/hazy/1.png"), load("pairs/hazy/1.png")[1:])
    assert "make the sizes equal" in train(*LEVEL, "steps=1", code=1)
    assert sorted(file.stem for group in used for file in group) == ["0", "2"]


def test_pairs_are_not_taken_for_clear_photos_in_silence(train):
    assert "Add paired=true" in train(*LEVEL, "steps=1", "paired=false")


def test_a_stored_run_resumes_and_its_weights_load(cli, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "formats/network-v1", tmp_path / "stored")
    monkeypatch.chdir(tmp_path / "stored")
    cli(
        "dehaze",
        "pairs/hazy/0.png",
        "-o",
        "out.png",
        "--network",
        "tests.own_code:Level",
        "--set",
        "weights=run/best.safetensors",
    )
    assert np.abs(load("pairs/hazy/0.png") - 0.1 * 255 - load("out.png")).max() <= 0.51
    assert "Resuming after step 1" in cli("train", "--config", "run/config.yaml")
    # The second step is 0.15 only with the stored momentum, and the average keeps 1 / 11 of -0.1.
    assert level() == pytest.approx((-0.1 - 10 * 0.25) / 11)


MISTAKES = {
    f"{SMALL} hazy=pairs/hazy": "both hazy=DIR and clear=DIR",
    "": "needs network=MODULE:NAME",
    "network=gunt": "Did you mean gunet",
    "network=torch.nn:Identity": "no weights",
    f"{SMALL} crop=18": "multiple=",
    f"{SMALL} args.dept=2": "args.KEY=VALUE",
    f"{SMALL} loss=charbonier": "Did you mean charbonnier",
    f"{SMALL} loss.sim=1": "Did you mean ssim",
    f"{SMALL} loss.l1=0": "no term",
    f"{SMALL} loss.l1=-1": "at least 0",
    f"{SMALL} loss=tests.own_code:detached": "no gradient",
    f"{SMALL} loss.backbone=timm/resnet50.a1_in1k": "Add loss.perceptual",
    f"{SMALL} mean=[124,116,104]": "range=0..255",
    f"{SMALL} std=[1,2]": "[R,G,B]",
    f"{SMALL} validation=val": "no val split",
    f"{SMALL} validation=pairs/hazy": "no truth",
    f"{SMALL} optimizer.lr=1": "learning_rate=",
    f"{SMALL} optimizer.momentum=0.9": "momentum",
    f"{SMALL} optimizer=custom": "optimizer.name=MODULE:NAME",
    f"{SMALL} schedule.warmup=0.1": "Did you mean warm_up",
    f"{SMALL} schedule=tests.own_code:halving": "schedule tests.own_code:halving fails",
    f"{SMALL} weather=fog": "no use for weather=",
    f"{SMALL} paired=false weather=fug": "Did you mean fog",
}


@pytest.mark.parametrize("options", MISTAKES)
def test_a_mistake_is_explained_before_anything_is_written(options, train):
    assert MISTAKES[options] in train(*options.split(), code=2)
    assert not Path("run").exists()


def test_a_sweep_over_groups_and_networks(train):
    train("-m", "network=aod-net,tests.own_code:Level", "loss=l1,mse", "steps=1")
    losses = [history(f"run/{number}")[0]["loss"] for number in range(4)]
    assert losses == pytest.approx([0.2, 0.04, 0.2, 0.04])
