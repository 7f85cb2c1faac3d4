# Sourced by demo.sh and test.sh. Makes .venv on first use, and installs when the needs change.
# Usage: prepare_environment [EXTRAS]
prepare_environment() {
    local root stamp python="${PYTHON:-python3}"
    root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
    stamp="$root/.venv/installed${1:+-$1}"
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "hazelearn needs Python 3.11 or newer. Set PYTHON to such an interpreter." >&2
        return 2
    fi
    [ -x "$root/.venv/bin/pip" ] || "$python" -m venv "$root/.venv"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into $root/.venv; the first time takes a few minutes." >&2
        (cd "$root" && .venv/bin/python -m pip install --quiet --editable ".${1:+[$1]}")
        if [ "${1:-}" = dev ]; then  # its own OpenCV would overwrite the contrib build
            "$root/.venv/bin/python" -m pip install --quiet --no-deps albumentations==2.0.8 albucore==0.0.24
        fi
        cp "$root/pyproject.toml" "$stamp"
    fi
    export PATH="$root/.venv/bin:$PATH"
}
