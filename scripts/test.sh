#!/usr/bin/env bash
# Runs the tests, installing first if need be. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
prepare_environment dev
cd "$(dirname "$0")/.."
exec pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder "$@"
