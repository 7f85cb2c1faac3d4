"""What needs real processes: being killed, and running as several ranks."""

import os
import signal
import sys
import time

import pytest
import torch
from safetensors.torch import load_file

from hazelearn.settings.bundled import bundled
from tests.processes import EARLY_RECORDS, first_gradients, started
from tests.scenes import contents, photo_folder, rows

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="forks its processes")


def wait_for_records(process, out, log):
    deadline = time.monotonic() + 240
    while len(list((out / ".hazelearn/records").glob("*.json"))) < EARLY_RECORDS:
        assert process.is_alive(), log.read_text()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def results(out):
    return (
        rows(out / "scores.csv", without=["seconds"])
        if (out / "scores.csv").exists()
        else contents(out)
    )


@pytest.mark.parametrize("job", ["dehaze", "synthesize", "evaluate"])
def test_a_killed_job_resumes_with_the_same_result(job, cli, tmp_path):
    photos = photo_folder(tmp_path / "photos", 30)

    def command(out):
        return {
            "dehaze": ["dehaze", str(photos), "-o", str(out), "--method", "dcp", "--maps"],
            "synthesize": ["synthesize", f"images={photos}", f"out={out}"],
            "evaluate": [
                "evaluate",
                f"data={photos}",
                f"out={out}",
                "methods=[dcp,learned]",
                "fade=false",
                "report=false",
            ],
        }[job]

    with started([command(tmp_path / "broken")], tmp_path, doomed=True) as process:
        wait_for_records(process, tmp_path / "broken", tmp_path / "printed.txt")
        process.kill()
    records = tmp_path / "broken/.hazelearn/records"
    early = {file: file.stat().st_mtime_ns for file in records.glob("*.json")}
    assert len(early) < 30
    cli(*command(tmp_path / "broken"))
    cli(*command(tmp_path / "whole"))
    assert results(tmp_path / "broken") == results(tmp_path / "whole")
    assert any(file.stat().st_mtime_ns == stamp for file, stamp in early.items())
    assert not list((tmp_path / "broken").rglob("*.partial"))


@pytest.mark.skipif(sys.platform != "linux", reason="finds the ranks through /proc")
def test_two_ranks_equal_one_process_even_after_a_rank_is_killed(cli, tmp_path):
    photos = photo_folder(tmp_path / "photos", 24)

    def commands(out):
        return [
            ["synthesize", f"images={photos}", f"out={out}/set", "beta=0.5..2"],
            [
                "evaluate",
                f"data={out}/set",
                f"out={out}/scores",
                "methods=[dcp,learned]",
                "report=false",
            ],
            [
                "train",
                f"data={photos}",
                f"out={out}/prior",
                "components=3",
                "iterations=4",
                "patches=5000",
            ],
            [
                *("train", "model=estimator", "paired=true", f"data={out}/set", f"out={out}/net"),
                *("steps=3", "batch_size=4", "workers=0", "validation_examples=2"),
            ],
            [
                *("train", "model=network", "paired=true", f"data={out}/set", f"out={out}/own"),
                *("network=tests.own_code:TwoHeads", "output=0", "optimizer=sgd", "crop=32"),
                *("steps=3", "batch_size=4", "workers=0", "validation_examples=2"),
            ],
        ]

    one, two, log = tmp_path / "one", tmp_path / "two", tmp_path / "printed.txt"
    with started(commands(two)[:1], tmp_path, ranks=2, doomed=True) as job:
        wait_for_records(job, two / "set", log)
        with open(f"/proc/{job.pid}/task/{job.pid}/children") as children:
            os.kill(int(children.read().split()[-1]), signal.SIGKILL)
        job.join(120)
        assert job.exitcode not in (0, None)
    assert not (two / "set/manifest.csv").exists()
    with started(commands(two), tmp_path, ranks=2) as job:
        job.join(480)
    printed = log.read_text()
    assert job.exitcode == 0, printed
    # One that outlives the interpreter aborts the finished job, but only now and then.
    assert printed.count("gloo threads left: 0") == 2, printed
    idle = printed.count("may never change: heads.1.weight")  # the only warning that is due
    assert printed.lower().count("warning:") == idle > 0, printed

    with first_gradients() as gradients:
        for command in commands(one):
            cli(*command)
    for rank in (0, 1):
        for alone, shared in zip(
            gradients, torch.load(tmp_path / f"gradients-{rank}.pt"), strict=True
        ):
            assert alone.keys() == shared.keys()
            # A gradient that is 0 in theory, as of a bias before a softmax, is all rounding.
            rounding = 1e-6 * torch.nn.utils.get_total_norm(alone.values())
            assert rounding > 0
            for name, gradient in alone.items():
                assert (gradient - shared[name]).norm() <= 1e-4 * gradient.norm() + rounding, name
    own = [load_file(out / "own/network.safetensors") for out in (one, two)]
    torch.testing.assert_close(*own, atol=1e-6, rtol=0)
    assert results(two / "set") == results(one / "set")
    assert results(two / "scores") == results(one / "scores")
    priors = [load_file(out / "prior/photos.safetensors") for out in (one, two)]
    torch.testing.assert_close(*priors, atol=1e-4, rtol=1e-3)
    files = [out / "net/estimator.safetensors" for out in (one, two)]
    shipped = load_file(bundled("models") / "estimator.safetensors")  # training may add layers
    alone, shared, before = (
        torch.cat([tensors[name].flatten() for name in shipped])
        for tensors in (*map(load_file, files), shipped)
    )
    # Muon works in bfloat16, so the two updates agree closely but not exactly.
    assert (alone - shared).norm() < 0.25 * (alone - before).norm()
