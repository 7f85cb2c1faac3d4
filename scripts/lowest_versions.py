"""Run the tests on the lowest versions that pyproject.toml allows, torch and torchvision aside.

Start it from the development environment. It installs into a folder of its own, which borrows torch
and the test tools from there. Other arguments go to pytest.
"""

import argparse
import os
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent
BORROWED = ("torch", "torchvision")


def lowest(requirements: list[str]) -> list[str]:
    pins = {}
    for requirement in map(Requirement, requirements):
        floors = [part.version for part in requirement.specifier if part.operator == ">="]
        if floors and requirement.name not in BORROWED:
            pins[requirement.name] = f"{requirement.name}=={floors[0]}"
    return sorted(pins.values())


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--folder", type=Path, default=ROOT / ".venv" / "lowest")
    parser.add_argument(
        "--extra", action="append", default=[], choices=extras, help="lower this one's too"
    )
    given, for_pytest = parser.parse_known_args()
    folder = given.folder.absolute()
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    venv.create(folder, symlinks=os.name != "nt")
    own = subprocess.check_output([python, "-c", "import site; print(site.getsitepackages()[-1])"])
    paths = "\n".join([str(ROOT), *site.getsitepackages()])
    Path(os.fsdecode(own.strip()), "borrowed.pth").write_text(paths, encoding="utf-8")
    pins = lowest(sum((extras[name] for name in given.extra), project["dependencies"]))
    print(*pins, flush=True)
    install = [python, "-m", "pip", "install", "--quiet", "--no-warn-conflicts", *pins]
    return subprocess.call(install) or subprocess.call(
        [python, "-m", "pytest", *for_pytest], cwd=ROOT
    )


if __name__ == "__main__":
    sys.exit(main())
