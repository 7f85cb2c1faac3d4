"""The same as `hazelearn train`, for launchers that want a script."""

import sys

from hazelearn.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
