"""Code named as path/to/file.py:NAME."""

import random
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from hazelearn import dehaze
from hazelearn.errors import UsageError
from hazelearn.settings.imports import named_file, named_object
from hazelearn.settings.repositories import loaded_files


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return f"{folder / next(iter(files))}:gain"


GAIN = "def gain(): return GAIN\n"
# In each, the first file is the one that is named, and {} is the repository's own number.
LAYOUTS = {
    "beside": {"net.py": f"from models import GAIN\n{GAIN}", "models.py": "GAIN = {}"},
    "in a package": {
        "models/net.py": f"from .parts import GAIN\n{GAIN}",
        "models/__init__.py": "from .net import *",
        "models/parts.py": "import utils.common\nGAIN = utils.common.GAIN",
        "models/utils.py": "",
        "utils/common.py": "GAIN = {}",
    },
    "named like its folder": {
        "models/models.py": f"from models.parts import GAIN\n{GAIN}",
        "models/parts.py": "from ..utils import GAIN",
        "utils.py": "GAIN = {}",
    },
    "late": {
        "my net.v2.py": "def gain():\n import models\n return models.G",
        "models.py": "G = {}",
    },
    "scanned": {
        "models/__init__.py": "import importlib\ngain = importlib.import_module('models.a').gain",
        "models/a.py": f"GAIN = {{}}\n{GAIN}",
    },
    "by sys.path": {
        "net.py": "import sys, os\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        f"from models import GAIN\n{GAIN}",
        "lib/models.py": "GAIN = {}",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_repositories_keep_their_own_modules(layout, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "models", "the caller's")
    path, found = list(sys.path), []
    for number in (1, 2):
        files = {name: text.format(number) for name, text in LAYOUTS[layout].items()}
        found.append(named_object(written(tmp_path / f"repo-{number}.0", files)))
    assert [gain() for gain in found] == [1, 2]
    assert sys.modules["models"] == "the caller's" and sys.path == path
    assert not list(tmp_path.rglob("*.pyc"))


def test_a_file_is_loaded_once_until_one_of_its_imports_is_edited(tmp_path):
    name = written(tmp_path, {"net.py": f"from parts import GAIN\n{GAIN}", "parts.py": "GAIN = 1"})
    assert named_object(name) is named_object(name)
    assert {file.name for file in loaded_files(named_file(name))} == {"net.py", "parts.py"}
    (tmp_path / "parts.py").write_text("GAIN = 2")
    assert named_object(name)() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import not_installed", "No module named 'not_installed'. Install"),
        ("raise SystemExit(2)", "exits when imported"),
        ("loss = 1", "module 'net' has no attribute 'gain'"),
    ],
)
def test_a_file_that_cannot_be_used_is_explained(text, message, tmp_path):
    name = written(tmp_path, {"net.py": text})
    for given, expected in (
        (name, message),
        (name.removesuffix(":gain"), "only the file"),
        (name.replace("net.py", "nt.py"), "not a file"),
    ):
        with pytest.raises(UsageError, match=expected):
            named_object(given)


def test_the_manuals_wrapper_feeds_a_fourth_channel(tmp_path):
    page = (Path(__file__).parents[2] / "docs/networks.md").read_text(encoding="utf-8")
    files = {
        "wrapper.py": re.search(r"# wrapper\.py.*?(?=```)", page, re.S)[0],
        "GCANet.py": "from torch import nn\nclass GCANet(nn.Conv2d):\n"
        " def __init__(self): super().__init__(4, 3, 1, bias=False)",
        "utils.py": "def edge_compute(image): return 0 * image[:1] + 138",
    }
    name = written(tmp_path, files).replace(":gain", ":Wrapped")
    torch.save({"weight": torch.tensor([[0.0, 0, 0, 1]] * 3)[..., None, None]}, tmp_path / "w.pth")
    pixels = np.random.default_rng(0).integers(0, 240, (5, 7, 3), np.uint8)
    result = dehaze(pixels, network=name, weights=tmp_path / "w.pth", range="0..255", multiple=2)
    assert np.array_equal(result, pixels + 10)


SEEDING = """
import random, numpy, torch
def seed(): random.seed(1), numpy.random.seed(1), torch.manual_seed(1)
seed()
class gain(torch.nn.Conv2d):
    def __init__(self):
        seed()
        super().__init__(3, CHANNELS, 1)
    def forward(self, photo): return super().forward(photo).sigmoid()
"""


@pytest.mark.filterwarnings("ignore:.*given no weights")
@pytest.mark.parametrize(("kind", "channels"), [("network", "3"), ("method", "1")])
def test_their_code_leaves_the_callers_state_alone_and_works_in_it(kind, channels, tmp_path):
    def generators():
        waiting_for_gpus = torch.cuda._lazy_seed_tracker.get_calls()
        cpu = torch.get_rng_state().tolist(), np.random.get_state()[1].tolist()
        return random.getstate(), *cpu, waiting_for_gpus

    name = written(tmp_path, {"net.py": SEEDING.replace("CHANNELS", channels)})
    pixels = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    before = generators()
    dehaze(pixels, **{kind: name})
    assert generators() == before
    torch.save(named_object(name)().state_dict(), tmp_path / "w.pth")
    expected = dehaze(pixels, **{kind: name}, weights=tmp_path / "w.pth").astype(int)
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"):
            result = dehaze(pixels, **{kind: name}, weights=tmp_path / "w.pth", strength=1.0001)
    finally:
        torch.set_default_dtype(torch.float32)
    assert np.abs(result - expected).max() <= 1
