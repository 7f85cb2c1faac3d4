"""A call leaves its caller's process as it was, and works whatever state that is in."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import torch

from hazelearn import Dehazer, dehaze, dehaze_frames, estimate
from hazelearn.pipeline import shared
from tests.scenes import hazy_photo, tensor

METHODS = ("learned", "dcp", "hybrid", "haze-lines", "levels")

THREADS_AND_FORKS = """
import multiprocessing, os, threading, torch, hazelearn
from concurrent.futures import ThreadPoolExecutor
from tests.scenes import hazy_photo

def work(method):
    return hazelearn.dehaze(photo, method, estimate=hazelearn.estimate(photo, method)).tobytes()

torch.set_num_threads(2)
photo, methods = hazy_photo(400, 340), ["learned", "dcp", "gmm"]
expected = list(map(work, methods))
if "fork" in multiprocessing.get_all_start_methods():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(work, methods).get(30) == expected
with ThreadPoolExecutor(8) as pool:
    seen = list(pool.map(lambda method: (work(method), torch.get_num_threads()), methods[:2] * 4))
assert seen == [(result, 2) for result in expected[:2] * 4]
assert torch.get_num_threads() == ThreadPoolExecutor().submit(torch.get_num_threads).result() == 2
assert "ORT_DISABLE_TELEMETRY" not in os.environ
"""


@contextmanager
def doubles():
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


def test_threads_and_forks():
    environment = {key: value for key, value in os.environ.items() if "TELEMETRY" not in key}
    subprocess.run([sys.executable, "-c", THREADS_AND_FORKS], env=environment, check=True)


def test_no_generator_is_seeded_or_drawn_from(monkeypatch):
    for name in ("manual_seed", "set_rng_state"):  # either would undo another thread's draws
        monkeypatch.setattr(torch, name, None)
    before = torch.get_rng_state()
    Dehazer()(tensor(hazy_photo()))
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize(
    "state",
    [lambda: torch.autocast("cpu"), doubles, torch.inference_mode, lambda: torch.device("meta")],
    ids=["autocast", "float64", "inference", "device"],
)
def test_arrays_do_not_depend_on_torchs_modes(state):
    def results():
        photo = hazy_photo(48, 32)
        yield from (dehaze(photo, method) for method in METHODS)
        yield from dehaze_frames([photo, photo, photo[::-1]], memory=2)
        yield dehaze(photo, estimate=(found := estimate(photo)), strength=1.5)
        assert found.transmission.dtype == torch.float32

    expected = list(results())
    shared._kept_pipeline.cache_clear()
    with state():
        for result, usual in zip(results(), expected, strict=True):
            assert np.abs(result - usual.astype(int)).max() <= 1
    assert dehaze(tensor(hazy_photo()).requires_grad_()).requires_grad
