#!/usr/bin/env bash
# Runs `hazelearn demo`, installing first if need be. Arguments are passed on.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
prepare_environment
exec hazelearn demo "$@"
