"""The same as `hazelearn evaluate`, for launchers that want a script."""

import sys

from hazelearn.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
