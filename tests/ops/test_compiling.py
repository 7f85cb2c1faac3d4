"""The cache of compiled loops."""

import gc
import importlib
import sys

from numba.core.caching import CacheImpl

from hazelearn.kernels import strips
from hazelearn.settings import constants

LOOP = """
from hazelearn.kernels.strips import kernel
from hazelearn.settings.constants import PATCH

@kernel
def patch():
    return PATCH
"""


def test_a_loop_is_compiled_once_and_again_when_what_it_uses_changes(tmp_path, monkeypatch):
    (tmp_path / "one_loop.py").write_text(LOOP)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(constants, "__file__", tmp_path / "constants.py")
    monkeypatch.setattr(strips, "_sources_digest", strips._sources_digest.__wrapped__)

    def run(patch):
        (tmp_path / "constants.py").write_text(f"PATCH = {patch}")
        monkeypatch.setattr(constants, "PATCH", patch)
        sys.modules.pop("one_loop", None)
        loop, said = importlib.import_module("one_loop"), []
        with strips.announcing_compilation(said.append):
            return loop.patch(), len(said)

    assert [run(3), run(3), run(5)] == [(3, 1), (3, 0), (5, 1)]
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])  # no folder can be written
    assert run(5) == (5, 1)
    assert gc.isenabled()
