#!/usr/bin/env bash
# Run the tests with every dependency at its lower bound. PYTHON should be 3.10, which has wheels of them all.
set -euo pipefail
cd "$(dirname "$0")/.."

environment=${OLDEST_VENV:-build/oldest}
"${PYTHON:-python3.10}" -m venv --clear "$environment"
sed '/^\[build-system\]/,/^$/d; /^requires-python/d' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/' |
    sort -u >"$environment/bounds.txt"
"$environment/bin/python" -m pip install --quiet --constraint "$environment/bounds.txt" --editable ".[all,dev]"
OPENBLAS_NUM_THREADS=1 "$environment/bin/pytest" -q -n 2 "$@"
