#!/usr/bin/env bash
# Run pytest, with the given arguments, inside QGIS 3.44 from conda-forge. Needs micromamba.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
export QGIS_PREFIX=${QGIS_PREFIX:-$project/build/qgis-3.44}

[ -x "$QGIS_PREFIX/bin/qgis" ] || micromamba create --quiet -y -p "$QGIS_PREFIX" -c conda-forge qgis=3.44 pytest
exec micromamba run -p "$QGIS_PREFIX" "$project/scripts/in_qgis.sh" "$@"
