#!/usr/bin/env bash
# Runs the tests, installing first if need be. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
prepare_environment dev
cd "$(dirname "$0")/.."
unset PYTHONDONTWRITEBYTECODE  # many tests start Python
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1  # a core for each worker
# glibc then keeps freed memory, since faulting it in again is slow.
export MALLOC_TRIM_THRESHOLD_=4000000000 MALLOC_MMAP_MAX_=0
exec pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder "$@"
