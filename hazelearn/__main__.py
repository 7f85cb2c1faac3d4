"""`python -m hazelearn` is the `hazelearn` command."""

import sys

from hazelearn.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
