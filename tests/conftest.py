"""torch is imported late, so that the process that starts the workers does without it."""

import gc
import os

import pytest
from hypothesis import settings

from hazelearn.cli.main import main

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # for tests that import ONNX Runtime themselves
if "PYTEST_XDIST_WORKER" in os.environ:  # each worker has a core, and idle threads must not spin
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_SLOW_FILES = (
    "test_graphs",
    "test_processes",
    "test_commands",
    "test_page",
    "test_train_network",
    "test_reference_data",
    "test_manual",
)


def pytest_collection_modifyitems(items):
    """Start with the slowest files, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.stem not in _SLOW_FILES)


def pytest_sessionfinish():
    """Collect once. pytest and Python's exit would go through the large heap many times more."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _seeded():
    import torch

    torch.manual_seed(0)


@pytest.fixture
def cli(capsys):
    """Run the command in this process, check its exit code, and return all that it printed."""

    def run(*arguments, code=0):
        status = main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert status == code, printed
        return printed

    return run


@pytest.fixture
def photos(tmp_path):
    from tests.scenes import photo_folder

    return photo_folder(tmp_path / "photos", 3)


@pytest.fixture
def dataset(cli, photos, tmp_path):
    cli("synthesize", f"images={photos}", f"out={tmp_path / 'set'}", "beta=[0.5,1.5]")
    return tmp_path / "set"
