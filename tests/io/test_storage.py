import errno
import json
import pickle
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from safetensors.torch import save_file

from hazelearn.errors import InputError
from hazelearn.priors.patch_prior import PatchPrior
from hazelearn.settings.bundled import bundled
from hazelearn.storage.atomic import write_atomic
from hazelearn.storage.tables import as_text, from_text


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def half(path, data):
        with path.open("wb") as file:
            file.write(data[:2])
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(tmp_path / "a", b"old")
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(tmp_path / "a", b"new data")
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"a": b"old"}


def header(**details):
    return {"hazelearn": json.dumps(details)}


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (
            lambda p: p.write_bytes((bundled("models") / "urban.safetensors").read_bytes()[:999]),
            "truncated",
        ),
        (lambda p: p.write_bytes(pickle.dumps({})), "never loaded"),
        (lambda p: save_file({"x": torch.ones(1)}, p), "another tool"),
        (lambda p: save_file({}, p, header(kind="estimator", version=1)), "a hazelearn estimator"),
        (lambda p: save_file({}, p, header(kind="prior", version=99)), "Upgrade"),
        (lambda p: save_file({"x": torch.ones(1)}, p, header(kind="prior", version=1)), "damaged"),
    ],
)
def test_bad_weight_files(write, message, tmp_path):
    write(tmp_path / "w.safetensors")
    with pytest.raises(InputError, match=message):
        PatchPrior.load(tmp_path / "w.safetensors")


@given(st.text("='+-@a\t", max_size=5))
def test_names_never_become_formulas_and_come_back(name):
    assert not as_text(name).startswith(("=", "+", "-", "@", "\t"))
    assert from_text(as_text(name)) == name


def test_shipped_weights_are_small():
    assert (bundled("models") / "estimator.safetensors").stat().st_size < 5e6
