"""The same as `hazelearn synthesize`, for launchers that want a script."""

import sys

from hazelearn.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["synthesize", *sys.argv[1:]]))
