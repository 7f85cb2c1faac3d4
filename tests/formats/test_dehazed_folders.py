"""Folders that `hazelearn dehaze` began: of day1 and day2, with day2's last photo still to do."""

import shutil
from pathlib import Path

import pytest

from tests.scenes import contents, load, save

BOTH = "dehaze", "day1", "day2", "--method", "dcp", "-o"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "dehazed-v2", tmp_path / "copy")
    shutil.copytree(Path(__file__).parent / "dehazed-v1", tmp_path / "copy", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "copy")


@pytest.mark.parametrize(("folder", "last"), [("names-1", "3.png"), ("names-2", "day2/3.png")])
def test_a_folder_resumes_under_its_own_names(folder, last, cli):
    before = contents(folder)
    assert "1 of 5, 4 already done" in cli(*BOTH, folder)
    assert contents(folder) == before | {last: Path(folder, last).read_bytes()}
    assert "0 of 5, 5 already done" in cli(*BOTH, folder)
    cli(*BOTH, folder, "--overwrite")
    assert contents(folder).keys() == {*before, last}


def test_other_photos_get_todays_names_in_an_earlier_folder(cli):
    for name in ("x/2.png", "y/7.png"):
        save(Path(name), load("day1/1.png")[::-1])
    before = contents("names-1")
    cli("dehaze", "x", "y", *BOTH[3:], "names-1")
    assert contents("names-1").keys() - before.keys() == {"x/2.png", "y/7.png"}


def test_new_weights_are_named_as_the_cause(cli):
    printed = cli("dehaze", "day1", "-o", "weights-0.1.0", code=2)
    assert "other weights than this release ships, as happens after an upgrade" in printed
    assert "--set weights=FILE" in printed
    assert "method was" in cli("dehaze", "day1", "-o", "weights-0.1.0", *BOTH[3:5], code=2)
    assert "1 of 1" in cli("dehaze", "day1", "-o", "weights-0.1.0", "--overwrite")
